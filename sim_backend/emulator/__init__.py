"""An emulated Phaser and Pluto, served over iiod's protocol."""
