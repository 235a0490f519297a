"""The command-line programs. They import little until their arguments have parsed."""
