"""The release of lemnet. The build reads it from here, so a checkout and an install always agree."""

VERSION = "0.3.0"
