"""Proteins as bytes: a residue's place in the alphabet, with flags above it."""

from __future__ import annotations

import numpy as np

from proteos.compiled import Bools, Bytes, inline

LETTER = 31  # masks the flags away
BREAK = 31  # the letter between proteins, and for an asterisk
CUT = 32  # the enzyme cuts before this byte; every break has it
FIRST = 64  # a protein's first residue
LAST = 128  # a protein's last residue
PADDING = 8  # breaks at the end of a text, so that a kernel may read on from any residue

_CODES = bytes(byte - ord("A") if ord("A") <= byte <= ord("Z") else BREAK for byte in range(256))
LETTERS = np.array([ord("A") + (byte & LETTER) if byte & LETTER < 26 else ord("*") for byte in range(256)], np.uint8)


@inline
def is_missed(byte: int) -> bool:
    """Whether a peptide that runs on into this byte misses a cut. Keeping the first methionine misses none."""
    return byte & (CUT | FIRST) == CUT


def encode(text: str) -> Bytes:
    return np.frombuffer(bytearray(text.encode("ascii", "replace").translate(_CODES)), np.uint8)


def decode(codes: Bytes) -> str:
    return LETTERS[codes].tobytes().decode()


def among(residues: str) -> Bools:
    """For each byte, whether it is one of `residues`."""
    return np.isin(LETTERS, list(residues.encode()))


def merging(alike: dict[str, str]) -> Bytes:
    """For each byte, its letter without flags, read as another where `alike` says so."""
    return encode(LETTERS.tobytes().decode().translate(str.maketrans(alike)))


BY_MASS = merging({"I": "L", "J": "L"})
