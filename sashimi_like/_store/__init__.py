"""Catalogue files, and the journal of an unfinished one."""
