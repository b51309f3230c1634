"""The readers of a config's parts: its sections go in, and what they name comes out, validated.

Start with `pipeline.project.read_project`, which calls them in order.
"""
