"""The recordings that a server stores: listing, uploading, reviewing, replaying and deleting them."""
