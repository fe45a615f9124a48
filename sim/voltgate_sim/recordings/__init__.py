"""Recordings as instruments and simulators write them."""
