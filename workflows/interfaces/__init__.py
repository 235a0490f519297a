"""One Nipype interface for each step: read files, call the science, write files."""
