"""Turns bytes and files into commands."""
