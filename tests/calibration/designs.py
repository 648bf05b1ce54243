"""Truths and designs for coverage studies. All data made from them are simulated."""

from dataclasses import dataclass

from tests.support import ISO_DEFINITION, ISO_MODEL

KINDS = ("studentized", "bias_corrected", "percentile", "wald")


@dataclass(frozen=True)
class Design:
    definition: dict
    model: dict
    truth: dict
    cells: list

    @property
    def truth_request(self):
        return {"model": {**self.model, "fixed": {**self.model.get("fixed", {}), **self.truth}}}

    def study_request(self, truth, experiments, replicates, kinds=KINDS):
        return {
            "method": "coverage",
            "truth": truth,
            "design": self.cells,
            "experiments": experiments,
            "quantiles": [0.5, 0.05],
            "seed": 1,
            "candidates": [
                {"model": self.model, "interval": {"kind": kind, "replicates": replicates}} for kind in kinds
            ],
        }


def _cell(specimens, step, steps, **stress):
    return {"stress": stress, "specimens": specimens, "times": [step * index for index in range(steps + 1)]}


def _disc_cells(*counts):
    plan = ((85, 85, 250), (85, 70, 250), (65, 85, 500), (70, 75, 625))
    return [
        _cell(count, step, 4, temperature=temperature, humidity=humidity)
        for count, (temperature, humidity, step) in zip(counts, plan, strict=True)
    ]


# Fang, Rigdon and Pan (2018), Table 2.
DISC_TRUTH = {
    "intercept": 2.8467,
    "log_rate": 4.102,
    "exponent": 0.8054,
    "acceleration.temperature": 0.6285,
    "acceleration.humidity": 2.7227,
    "sd.intercept": 0.4341,
    "sd.exponent": 0.0271,
    "corr.intercept:exponent": -0.735,
    "sd.error": 0.23615,
}
DEVICE_DEFINITION = {
    "stresses": {"temperature": "celsius"},
    "use_condition": {"temperature": 80},
    "failure": {"threshold": -0.5, "direction": "below"},
}
DEVICE_MODEL = {"path": "first_order", "random": ["log_rate", "log_amplitude"], "fixed": {"intercept": 0}}
# The estimates of Meeker, Escobar and Lu (1998) for Device-B.
DEVICE_TRUTH = {
    "log_rate": 8.96,
    "log_amplitude": 0.351,
    "acceleration.temperature": 0.667,
    "sd.log_rate": 0.3875,
    "sd.log_amplitude": 0.1345,
    "corr.log_rate:log_amplitude": -0.56,
    "sd.error": 0.0233,
}
DEVICE_CELLS = [
    _cell(7, 125, 32, temperature=150),
    _cell(12, 125, 16, temperature=195),
    _cell(15, 125, 8, temperature=237),
]

DESIGNS = {
    "iso": Design(ISO_DEFINITION, ISO_MODEL, DISC_TRUTH, _disc_cells(20, 20, 20, 30)),
    "device": Design(DEVICE_DEFINITION, DEVICE_MODEL, DEVICE_TRUTH, DEVICE_CELLS),
    "small": Design(ISO_DEFINITION, ISO_MODEL, DISC_TRUTH, _disc_cells(3, 3, 3, 3)),
}

CHAMBER_MODEL = {"path": "linear", "random": ["log_rate"], "batch_effect": True}
CHAMBERS = Design(
    {
        **DEVICE_DEFINITION,
        "use_condition": {"temperature": 40},
        "failure": {"threshold": 1, "direction": "above"},
    },
    CHAMBER_MODEL,
    {
        "intercept": 0,
        "log_rate": 9.0,
        "acceleration.temperature": 0.5,
        "sd.log_rate": 0.2,
        "sd.batch": 0.2,
        "sd.error": 0.02,
    },
    [
        {**_cell(5, 200, 5, temperature=temperature), "batch": f"{temperature}-{chamber}"}
        for temperature in (60, 80, 100)
        for chamber in range(4)
    ],
)
