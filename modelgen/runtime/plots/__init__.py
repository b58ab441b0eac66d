"""Draws plain data: arrays, and objects with the fields that a `Protocol` here lists.

matplotlib is optional and is loaded on the first call.
"""
