"""Helpers with no physics in them: argument checks, threads, progress and files."""
