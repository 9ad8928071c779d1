"""Result folders: `recorder` fills one during a run, and `folder` knows its files."""
