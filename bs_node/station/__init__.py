"""The running base station: the paced loop, access, controls and status."""
