"""One module a command, named as the command, with a function `command`."""
