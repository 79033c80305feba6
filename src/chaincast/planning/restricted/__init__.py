"""What a restricted policy may use: pinned hosts, or routes that are fixed beforehand."""
