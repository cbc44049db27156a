"""The files in format_1 were saved by the first release from FITTING, and are never written again."""

import hashlib
import json
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import bayesact as ba
from bayesact.analysis.model_file import read_model
from bayesact.analysis.run_context import RunContext
from bayesact.analysis.saved_fits import stored_forms
from bayesact.measures.core.failed_fits import failed_fits

HERE = Path(__file__).parent
CLAIMS = f"data.file = '{HERE}/simulated_claims.csv'\n"
ASKED = 'estimates.mean.measure = "mean"\nestimates.var = { measure = "var", level = 0.99 }\n'
# By model: what makes the fit, what loads it from the folder FITS, and what both share.
FITTING = {
    "collective": (
        CLAIMS + 'severity = { column = "paid", family = ["lognormal", "gamma"], threshold = 50, inflation = 0.03, '
        'draws = 400 }\narrivals = { date = "year", process = ["poisson", "log_linear"], draws = 400 }\n',
        "severity.fit = 'FITS/severity.nc'\narrivals.fit = 'FITS/arrivals.nc'\n",
        'cover.limit = 900\nestimates.ruin = { measure = "ruin", capital = 900, loading = 0.1 }\n'
        "simulation.paths = 9000",
    ),
    "joint": (
        CLAIMS + 'parts.paid.column = "paid"\nparts.paid.family = "lognormal"\n'
        'parts.expense = { column = "expense", family = "lognormal" }\n'
        'dependence = { family = "survival_clayton", draws = 400 }\n',
        "fit = 'FITS/joint.nc'\n",
        "parts.paid.cover.limit = 500\nsimulation.paths = 200000",
    ),
    "property": (
        CLAIMS + 'class_column = "area"\nindemnity = { column = "paid", family = "lognormal" }\n',
        "fit = 'FITS/property.nc'\n",
        "classes.north = { policies = 100, probability = 0.1 }\npricing.level = 0.9",
    ),
    "crop": (
        f"data.file = '{HERE}/simulated_yields.csv'\n"
        'yield = { column = "yield", family = "normal", draws = 400 }\nprice = { column = "price", expected = 150 }\n'
        'dependence.family = "gaussian"\n',
        "fit = 'FITS/crop.nc'\n",
        "cover = { coverage = 0.9, coverages = [0.9] }",
    ),
    "tariff": (
        'exposure = "exposure"\nformula = "area + log(age)"\n'
        'frequency = { column = "claims", family = "poisson", draws = 400 }\nseverity.column = "cost"\n',
        "fit = 'FITS/tariff.nc'\n",
        CLAIMS,
    ),
    "credibility": (
        CLAIMS + 'credibility = { ratio = "paid", group = "area", draws = 400 }\n',
        "fit = 'FITS/credibility.nc'\n",
        "",
    ),
    "triangle": (
        f"data.file = '{HERE}/simulated_triangle.csv'\n"
        'triangle = { origin = "origin", development = "development", amount = "paid", tail = 1.02, draws = 400 }\n',
        "fit = 'FITS/triangle.nc'\n",
        "",
    ),
}


def model_file(folder, kind, fits=None):
    path, (fitting, loading, both) = folder / f"{kind}.toml", FITTING[kind]
    path.write_text(f'model = "{kind}"\n{ASKED}{fitting if fits is None else loading.replace("FITS", str(fits))}{both}')
    return path


@pytest.mark.parametrize("kind", FITTING)
def test_a_loaded_fit_gives_exactly_the_estimates_of_its_run(kind, tmp_path):
    first = ba.run(model_file(tmp_path, kind))
    for name, fit in first.analysis.new_fits.items():
        ba.save_fit(fit, tmp_path / f"{name}.nc")
        ba.save_fit(ba.load_fit(tmp_path / f"{name}.nc"), tmp_path / f"{name}.nc")
        assert xr.open_datatree(tmp_path / f"{name}.nc")["posterior"].data_vars
    again = ba.run(model_file(tmp_path, kind, tmp_path))
    assert again.to_dict()["estimates"] == first.to_dict()["estimates"]
    for name, fit in first.fits.items():
        assert not hasattr(fit, "idata") or again.fits[name].idata.equals(fit.idata)
    assert all(table.equals(again.tables[name]) for name, table in first.tables.items())


@pytest.mark.parametrize("kind", FITTING)
def test_format_1_opens_and_keeps_its_answers(kind, tmp_path):
    found = ba.run(model_file(tmp_path, kind, HERE / "format_1"), out=tmp_path if kind in ("tariff", "crop") else None)
    for name, (value, error) in json.loads((HERE / "format_1/estimates.json").read_text())[kind].items():
        assert found.estimates[name].value == pytest.approx(value, abs=error, rel=1e-9)


@pytest.mark.parametrize("kind", FITTING)
def test_the_risk_of_every_kind_knows_whether_its_fits_failed(kind, tmp_path):
    for converged in (True, False):
        built = read_model(model_file(tmp_path, kind, HERE / "format_1")).model.assemble(RunContext(tmp_path, 0))
        fit = next(fit for fit in built.fits.values() if hasattr(fit, "candidates"))
        for one in (fit, *fit.candidates.values()):
            one.fit_result.diagnostics["converged"] = converged
        assert bool(failed_fits(built.risk)) is not converged


def test_another_cover_is_priced_with_no_pymc(tmp_path):
    script = f"""
import sys, bayesact as ba
severity, arrivals = (ba.load_fit(r"{HERE}/format_1/" + name) for name in ("severity.nc", "arrivals.nc"))
small, large = (ba.mean(ba.Collective(arrivals, severity, cover=ba.Cover(limit=x))).value for x in (50, 900))
assert small < large
ba.run(r"{model_file(tmp_path, "collective", HERE / "format_1")}", out=r"{tmp_path}")
assert not {{"pymc", "pytensor", "nutpie"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-W", "ignore", "-c", script], check=True)


@pytest.mark.parametrize(
    "make",
    [
        lambda x: ba.fit_severity(x, "histogram", draws=400),
        lambda x: ba.fit_severity(x, "empirical", threshold=20, draws=400),
        lambda x: ba.fit_arrivals(priors={"rate": {"about": 5, "within": [3, 9]}}, draws=400),
        lambda x: ba.fit_copula({"a": x, "b": np.roll(x, 1) + x}, "checkerboard", draws=400),
    ],
)
def test_other_fits_sample_alike_once_loaded(make, tmp_path):
    fit = make(np.random.default_rng(0).lognormal(4, 1, 40))
    ba.save_fit(fit, tmp_path / "fit.nc")
    assert np.array_equal(ba.load_fit(tmp_path / "fit.nc").sample(50), fit.sample(50))


def test_a_fit_says_where_it_came_from_and_holds_no_claim(tmp_path):
    amounts = np.random.default_rng(0).lognormal(4, 1, 40)
    ba.save_fit(ba.fit_severity(list(amounts), "lognormal", threshold=1, seed=7, draws=400), tmp_path / "fit.nc")
    fit = ba.load_fit(tmp_path / "fit.nc")
    origin = fit.provenance
    assert (origin["seed"], origin["settings"]["threshold"], set(fit.priors)) == (7, 1, {"mu", "sigma"})
    assert origin["data_sha256"] == hashlib.sha256(amounts.tobytes()).hexdigest()
    assert origin["versions"]["numpy"] == np.__version__
    assert not any(amount.tobytes() in (tmp_path / "fit.nc").read_bytes() for amount in amounts)
    with pytest.raises(ba.InputError, match="holds no data"):
        _ = fit.model


def test_arviz_reads_a_saved_fit():
    import arviz as az

    table = az.summary(az.from_netcdf(HERE / "format_1/severity.nc"), kind="stats", round_to="none")
    assert table["mean"].to_dict() == pytest.approx(
        ba.load_fit(HERE / "format_1/severity.nc").summary()["mean"].to_dict()
    )


def edited(path, **attributes):
    with h5py.File(path, "r+") as file:
        file.attrs.update(attributes)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path, whole: path.write_bytes(whole[: len(whole) // 2]), "is truncated"),
        (lambda path, whole: path.write_bytes(b""), "is truncated"),
        (lambda path, whole: path.write_bytes(whole[:-3]), "truncated, or altered"),
        (lambda path, whole: path.write_bytes(whole[:9000] + bytes([whole[9000] ^ 1]) + whole[9001:]), "altered"),
        (lambda path, whole: edited(path, note="mine"), "altered"),
        (lambda path, whole: edited(path, format=2), "format 2.*Upgrade|altered"),
        (lambda path, whole: path.write_bytes(whole.replace(b"fit, format 1", b"fit, format 2")), "format 2.*Upgrade"),
        (lambda path, whole: path.write_bytes(b"\x80\x04K\x01."), "pickle"),
        (lambda path, whole: xr.Dataset({"x": 1.0}).to_netcdf(path, engine="h5netcdf"), "no fit that bayesact saved"),
    ],
)
def test_a_spoilt_file_is_refused_with_its_cause(spoil, cause, tmp_path):
    path, whole = tmp_path / "fit.nc", (HERE / "format_1/arrivals.nc").read_bytes()
    path.write_bytes(whole)
    spoil(path, whole)
    with pytest.raises(ba.InputError, match=f"fit.nc .*({cause})"):
        ba.load_fit(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("severity.fit = 'FITS/arrivals.nc'\narrivals.rate = 1", "fit_arrivals, not a fit of amounts"),
        ("severity = { fit = 'FITS/severity.nc', family = 'gamma' }\narrivals.rate = 1", "'family' has no effect"),
        ("model = 'tariff'\nfit = 'FITS/tariff.nc'", "holds no policies"),
        ("model = 'crop'\nfit = 'FITS/crop.nc'\nyield.column = 'y'", "'yield' has no effect"),
    ],
)
def test_a_fit_in_the_wrong_place_is_refused(text, message, tmp_path):
    (tmp_path / "m.toml").write_text(text.replace("FITS", str(HERE / "format_1")))
    with pytest.raises(ba.InputError, match=message):
        ba.run(tmp_path / "m.toml")


def test_a_listing_beside_a_saved_threshold_counts_the_claims_that_reach_it(tmp_path):
    text = f"severity.fit = '{HERE}/format_1/severity.nc'\narrivals = {{ years = 6, process = 'poisson' }}\n"
    text += 'estimates.mean.measure = "mean"'
    claims = ba.read_table(HERE / "simulated_claims.csv")
    (tmp_path / "m.toml").write_text(CLAIMS + text)
    assert ba.run(tmp_path / "m.toml").to_dict()["fits"]["arrivals"]["periods"]["count"] == [(claims.paid >= 50).sum()]

    claims[["year", "area"]].iloc[3:].to_csv(tmp_path / "other.csv", index=False)
    (tmp_path / "m.toml").write_text("data.file = 'other.csv'\n" + text)
    assert any("every row is counted" in warning for warning in ba.run(tmp_path / "m.toml").warnings)


def test_no_two_stored_forms_read_one_name_differently():
    builders = {}
    for form in stored_forms():
        assert builders.setdefault(form.name, form.build) is form.build
