"""What passes between the user and every stage: flags, messages, complaints and exit codes."""
