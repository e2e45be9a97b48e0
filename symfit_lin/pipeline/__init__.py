"""Chains the stages, once for every entry point."""
