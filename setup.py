"""Compiles the kernels. All other settings are in pyproject.toml."""

from setuptools import setup

setup(cffi_modules=["tools/build_kernels.py:flight", "tools/build_kernels.py:simulation"])
