"""The subcommands of `damp`. Each imports its pip packages only when it runs."""
