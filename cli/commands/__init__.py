"""The subcommands. Each is a module of the same name with a function `command`, and an entry in `COMMAND_GROUPS`.

The docstring of `command` is its help. The first line is the summary in ``emostream --help``, where 65 characters fit.
The lines after ``Examples:`` are printed as they stand. A command imports what it needs inside the function, so that
the help starts quickly.
"""

# In the order of `emostream --help`, which is the order in which a newcomer needs them.
COMMAND_GROUPS = {
    "Get started": ("demo", "doctor", "sources"),
    "Use a headset": ("calibrate", "serve", "wearers", "record"),
    "Work with recordings": ("info", "predict", "report", "export", "features", "play"),
    "Make and score models": ("train", "evaluate", "wrap"),
    "Run at scale": ("gateway", "bench"),
}
COMMAND_NAMES = tuple(name for names in COMMAND_GROUPS.values() for name in names)
# These make models, which a service that runs as another user must read. All others create files for their owner alone.
KEEP_UMASK = ("train", "evaluate", "wrap")
