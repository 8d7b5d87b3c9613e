"""What passes between processes and computers: pipes, commands, snapshots and their keys."""
