"""Requests for the OpenAPI document. Each works on the example readings."""

from typing import Any

from fastapi.openapi.models import Example

_LINEAR = {"path": "linear"}
_ASKED: dict[str, dict[str, Any]] = {
    "A straight path for each specimen": {
        "method": "hierarchical",
        "model": _LINEAR,
        "quantiles": [0.05, 0.5],
        "interval": {"replicates": 500},
        "seed": 1,
    },
    "The same, with a prior for the activation energy": {
        "method": "bayesian",
        "model": _LINEAR,
        "priors": {"life_acceleration.temperature": {"family": "normal", "mean": 0.6, "sd": 0.1}},
    },
    "A Wiener process": {"method": "process", "model": {"process": "wiener"}, "interval": {"kind": "wald"}},
    "A Weibull life test of projected failure times": {
        "method": "life_test",
        "model": {"distribution": "weibull"},
        "source": "projected",
    },
    "Two paths side by side": {
        "method": "comparison",
        "candidates": [{"model": _LINEAR}, {"model": {"path": "power"}}],
        "interval": {"kind": "wald"},
    },
}

ANALYSES = {body["method"]: Example(summary=summary, value=body) for summary, body in _ASKED.items()}
