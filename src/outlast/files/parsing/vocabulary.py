"""The words that labs use in headers and cells, in lower case and without punctuation."""

import re


def _phrases(text: str) -> frozenset[str]:
    return frozenset(phrase.strip() for phrase in text.split(","))


def _meanings(phrases: dict[str, str]) -> dict[str, str]:
    return {phrase: meaning for meaning, text in phrases.items() for phrase in _phrases(text)}


FIELDS = _meanings(
    {
        "specimen": "specimen, unit, sample, disc, disk, device, part, item, serial, sn, s n, dut, coupon, "
        "subject, component, probe, prüfling, échantillon, éprouvette, muestra, campione, amostra, "
        "образец, 試料, サンプル, 样品, 试样",
        "time": "time, age, duration, exposure, elapsed, aging, ageing, timepoint, time point, pull, ttf, "
        "life, lifetime, time failure, failure time, survival time, readpoint, read point, zeit, dauer, "
        "temps, durée, tiempo, tempo, время, 時間, 时间",
        "time_upper": "time upper, upper time, upper, upper bound, upper limit, interval end, time2, time 2",
        "value": "value, reading, measurement, measured, measured value, response, result, degradation, "
        "observation, wert, messwert, valeur, valor, valore, значение, 測定値, 测量值",
        "status": "status, state, censored, censor, censoring, cens, event, failed, fail, failure, outcome, "
        "suspended, qualifier, f s, f or s, state f or s, censoring indicator, censor code, "
        "runout, run out, survived",
        "replicate": "replicate, rep, repeat, repetition",
        "batch": "batch, lot, charge",
        "count": "count, counts, n, freq, quantity, qty, anzahl, number in state, number of units, "
        "number of specimens, number of devices, number of samples",
    }
)
"""Headers that leave no doubt."""

WEAK_FIELDS = _meanings(
    {
        "specimen": "id, name, label, no, nr, cell, led, laser, lamp, battery, board, module, chip, panel",
        "date": "date, datetime, date time, timestamp, time stamp, datum, reading date, measurement date, "
        "date measured, measured on, failure date, date failed, end date, fecha, 日付",
        "start": "start, start date, start time, started, date in, installed, install date",
        "lower": "lower, time lower, lower time, lower bound, from, time from, interval start, last ok, "
        "last inspected, last inspection, left",
        "end": "end, end time, time end, to, time to, until, right, stop, state end time",
        "value": "y",
        "count": "frequency",
    }
)
"""Headers that count only where there is no better one, or whose meaning depends on their cells."""

STRESSES = _meanings(
    {
        "temperature": "temperature, temp, temperatur, température, temperatura, температура, tmp, 温度",
        "humidity": "humidity, rh, r h, hum, humid, relative humidity, rel humidity, rel hum, feuchte, "
        "luftfeuchte, luftfeuchtigkeit, rel feuchte, humidité, humedad, umidità, влажность, 湿度",
        "voltage": "voltage, volt, volts, bias, spannung",
        "current": "current, amps, drive current, current density, strom",
        "pressure": "pressure, druck",
        "load": "load",
        "irradiance": "irradiance, uv",
        "stress": "stress, stress level, applied stress, stress amplitude, stress range",
        "strain": "strain, strain amplitude, strain range",
        "dose": "dose, dose rate",
        "field": "field, electric field, field strength",
    }
)

FILLERS = _phrases(
    "id, no, nr, num, number, name, code, label, test, oven, chamber, storage, stress, set, setpoint, level, "
    "nominal, applied, aging, ageing, aged, exposure, elapsed, incubation, cumulative, total, operating, "
    "of, to, on, in, at, the"
)
"""Words that do not change what a header means: `Oven temperature`, `Sample ID`."""

HINTS = _meanings(
    {
        "scatter": "sd, std, stdev, stddev, se, sem, err, rsd, cv, ci, stabw, standardabweichung",
        "status": "status, state, censor, censored, censoring, cens, runout",
        "specimen": "id, no, nr, serial, sn, specimen, sample, unit, number, name, series, run",
        "time": "time, times, age, duration, life, lifetime, ttf, timepoint, zeit, dauer, temps, tiempo, tempo",
        "temperature": "temp, temperature, temperatur, température, temperatura",
        "humidity": "rh, humidity",
    }
)
"""Words that, anywhere in a header that is not otherwise known, suggest what it heads. The cells decide."""
LOWER_ENDS = _phrases("lower, low, l, lo, left, from, start, begin, min")
UPPER_ENDS = _phrases("upper, high, u, hi, right, r, end, stop, max")
USAGE = _phrases(
    "km, kilometers, kilometres, mi, miles, mileage, distance, revolutions, revs, operations, reversals, nf"
)
"""Measures of use in which a life is counted, as it is in cycles."""
FAILURE_WORDS = _phrases(
    "failure, failures, fail, failed, ttf, life, lifetime, breakdown, rupture, fracture, survival, nf"
)
"""Words in the header of times that end a life."""
MEANS = _phrases("mean, average, avg, median, mittelwert, moyenne, media")

ASIDES = _phrases(
    "index, idx, row, unnamed 0, group, oven, chamber, position, pos, slot, socket, channel, tray, shelf, "
    "rack, site, station, tester, operator"
)
"""Headers of numbers that only keep the books: they are neither readings nor stresses."""
LIMITS = _phrases("limit, limits, lsl, usl, spec, specification, tolerance")
LIMIT_WORDS = LIMITS | _phrases("upper, lower, max, min, high, low, fail, failure")
CHANGES = _phrases("delta, change, drift, shift, difference")
"""Headers of what a row's readings come to, beside the columns of times."""
CONDITIONS = _phrases(
    "condition, conditions, test condition, test conditions, storage condition, storage conditions, storage, "
    "stress condition, aging condition, ageing condition, stress, environment, treatment, group, cell, "
    "test cell, oven, chamber, bedingung"
)
"""Headers of a column that may hold a whole condition, such as `85C/85%RH`."""
BLOCK_WORDS = _phrases("samples, specimens, units, discs, devices, data, results, readings, and, stored")
FAILURE_MODES = _phrases("mode, cause, mechanism, defect")
"""Words in the header of a column that says how each specimen failed."""
MODE_HEADERS = (
    _phrases("mode, failure mode, failure modes, fail mode, mode failure, fehlerart, ausfallart"),
    _phrases("mechanism, failure mechanism, failure type, type failure, failure code"),
    _phrases("cause, failure cause, cause failure, root cause, defect, defect type, ausfallursache"),
)
"""Headers that leave no doubt of it, without `FILLERS`. Of several, the one in the earliest set is read."""
ENTRY_HEADERS = _phrases(
    "entry, entered, late entry, delayed entry, truncation, left truncation, left truncated, truncated, "
    "observed from, observation start"
)
"""Without `FILLERS`, and without the words for time that are in `TIME_WORDS`."""
SCHEDULE_HEADERS = _phrases(
    "schedule, step schedule, step profile, stress profile, stress history, stress program, stress programme"
)
"""With or without `FILLERS`. A bare `Profile` or `Program` may be anything."""
TIME_WORDS = _phrases("time, age, date")
UNIT_COLUMNS = _phrases("unit, units, uom, value unit, value units, result unit, measurement unit, einheit")
QUANTITY_COLUMNS = _phrases("parameter, param, property, measurand, variable, metric, analyte, attribute")

MAYBE_COUNTS = _phrases("number, num, units, weight, weights, wt, w, failures, devices, specimens, samples")
COUNTED = MAYBE_COUNTS | _phrases("group, state, items, parts, pieces, cases, observations")
"""The last word of a header like `Number of items`, if it counts specimens."""
SUMMARIES = _phrases(
    "mean, average, avg, median, sd, std, stdev, std dev, st dev, standard deviation, variance, cv, min, "
    "max, minimum, maximum, sum, total, totals, subtotal, grand total, count, limit, threshold, spec, "
    "mittelwert, summe, moyenne"
)
INITIAL = _phrases("initial, baseline, before, t0, x0, time 0")
MISSING = _phrases(", -, --, –, —, ., *, •, na, n/a, n.a., #n/a, null, none, missing, nt, not tested")

READING_WORDS = _meanings(
    {
        "exact": "exact, =, ok, measured, observed, valid",
        "above": "above, >, >=, ≥, right, right censored, over, over range, greater than",
        "below": "below, <, <=, ≤, left, left censored, under, under range, less than",
    }
)
LIFETIME_WORDS = _meanings(
    {
        "failed": "failed, fail, fails, failure, f, event, exact, dead, died, broken, ausgefallen, ausfall",
        "censored": "censored, censor, cens, c, s, suspended, suspension, susp, survived, survivor, running, "
        "right, right censored, r censored, rc, unfailed, not failed, no failure, ok, pass, passed, alive, "
        "working, removed, withdrawn, runout, run out, still running, still working, did not fail, no fail, "
        "test stopped, end of test, timeout, time out, zensiert, +, >",
        "interval": "interval, interval censored, i, ic",
        "left": "left, left censored, l censored, lc, <",
    }
)
SURVIVAL = re.compile(
    r"\b(not? fail|didn t fail|unfailed|still |surviv|suspend|censor|stopped|removed|end of test|run ?out|time ?out)"
)
"""What may mean, anywhere in a remark, that a specimen did not fail."""
YES = _phrases("yes, y, true, t, x, ja, wahr")
NO = _phrases("no, n, false, f, nein, falsch")
YES_MEANS = _meanings(
    {
        "failed": "failed, fail, failure, event, observed, breakdown, broken, dead",
        "censored": "censored, suspended, runout, run out, survived",
    }
)
"""What "yes" says, by the header above it."""
