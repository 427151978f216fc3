"""The `Literal` types of string arguments, shared by type checkers, validation and the flags."""

from typing import Literal, TypeAlias

__all__ = [
    "Durability",
    "ExportFormat",
    "Keep",
    "Linkage",
    "OnConflict",
    "OnMergeConflict",
    "Planes",
    "Rerank",
    "Step",
    "Unit",
]

Durability: TypeAlias = Literal["full", "normal"]
ExportFormat: TypeAlias = Literal["jsonl", "csv"]
Keep: TypeAlias = Literal["first", "last", "longest"]
Linkage: TypeAlias = Literal["connected", "star"]
OnConflict: TypeAlias = Literal["replace", "check", "error"]
OnMergeConflict: TypeAlias = Literal["error", "keep", "replace"]
Planes: TypeAlias = Literal["gaussian", "sign"]
Rerank: TypeAlias = Literal["edit"]
Step: TypeAlias = Literal["and", "or"]
Unit: TypeAlias = Literal["word", "token", "char"]
