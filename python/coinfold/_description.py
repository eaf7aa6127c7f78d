"""The parts of a model file's description that predicting needs. docs/models.md has them all."""

from __future__ import annotations

from typing import TypedDict


class Column(TypedDict, total=False):
    name: str
    range: list[float]
    values: list[str]
    missing: list[str]
    text_is_gap: bool
    prefixes: bool
    log: bool
    plus: float
    days: list[str]
    date_format: str
    product: list[str]
    curve: str
    knots: list[float]


class Condition(TypedDict):
    column: str


class Schema(TypedDict, total=False):
    label: str
    features: list[str]
    columns: list[Column]
    classes: list[str]
    shape: list[int]
    header: list[str]
    missing: list[str]
    decimal: str
    time: str
    where: list[Condition]


class Layer(TypedDict):
    kind: str
    name: str
    kernel: list[int]
    stride: list[int]
    padding: list[int]


class Normalisation(TypedDict):
    divisor: float
    mean: list[float]
    deviation: list[float]


class Network(TypedDict):
    input: list[int]
    normalise: Normalisation
    layers: list[Layer]


class Scale(TypedDict):
    low: float
    high: float
    centre: float
    spread: float
