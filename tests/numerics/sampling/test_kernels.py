"""The generator and the quantile tables, on which all Monte Carlo work rests."""

import numpy as np
import pytest
from scipy import stats

import bayesact as ba
from bayesact.numerics.sampling import kernels
from bayesact.numerics.sampling.streams import stream
from bayesact.risks.aggregate.samplers import samplers


def words(*name, size=200_000):
    filled = np.empty(size, np.uint64)
    kernels.fill_words(kernels.new_stream(stream(0, *name)), filled)
    return filled


def test_streams_neither_overlap_nor_correlate():
    streams = np.array([words("years", row, size=50_000) for row in range(40)])
    assert len(np.unique(streams)) == streams.size
    between = np.corrcoef(streams.astype(float))[np.triu_indices(40, 1)] * 50_000**0.5
    assert stats.kstest(between, "norm").pvalue > 1e-4
    assert np.abs(between).max() < stats.norm.isf(1e-4 / len(between) / 2)


def test_streams_with_neighbouring_keys_do_not_overlap():
    """With one key, a start that differs by the counter's step would be the same stream, one word on."""
    keys = np.array([kernels.new_stream(stream(0, "years", row)) for row in range(2)])
    keys[:, 0] = 1, 1 + 0x9E3779B97F4A7C15
    filled = np.empty((2, 10_000), np.uint64)
    for key, row in zip(keys, filled, strict=True):
        kernels.fill_words(key, row)
    assert not np.intersect1d(*filled).size
    assert abs(np.corrcoef(filled[0, 1:].astype(float), filled[1, :-1].astype(float))[0, 1]) < 4 / 100


def test_a_stream_is_uniform_in_every_bit_and_has_no_memory():
    sample = words("bits")
    bits = (sample[:, None] >> np.arange(64, dtype=np.uint64) & np.uint64(1)).astype(float)
    assert np.abs(bits.mean(axis=0) - 0.5).max() < 4.8 * 0.5 / len(sample) ** 0.5  # 1e-4 over 64 bits
    cells = (sample >> np.uint64(60)).astype(int) + 16 * bits[:, 0].astype(int)  # the bits that pick a value
    for lag in (1, 2, 3, 1024):
        assert stats.chisquare(np.bincount(32 * cells[lag:] + cells[:-lag], minlength=1024)).pvalue > 1e-4


def test_a_stream_carries_on_where_it_stopped():
    key, parts = kernels.new_stream(stream(0, "bits")), np.empty((2, 500), np.uint64)
    for part in parts:
        kernels.fill_words(key, part)
    assert np.array_equal(parts.ravel(), words("bits", size=1000))


@pytest.mark.parametrize(
    ("family", "parameters", "reference"),
    [
        ("exponential", {"mean": 1}, stats.expon()),  # a logarithm
        ("lognormal", {"mu": 0, "sigma": 2}, stats.lognorm(2)),  # an exponential
        ("burr", {"alpha": 0.8, "tau": 1.5, "scale": 3}, stats.burr12(1.5, 0.8, scale=3)),
        ("gamma", {"shape": 0.7, "scale": 1e9}, stats.gamma(0.7, scale=1e9)),
        ("beta", {"a": 2, "b": 3}, stats.beta(2, 3)),
    ],
)
def test_tabled_values_match_exact_quantiles_over_the_whole_range(family, parameters, reference):
    (sampler,) = samplers(ba.distribution(family, **parameters), ba.Cover(), True, 1)
    steps = np.append(np.geomspace(2**12, 2**52 - 1, 20_000).astype(np.uint64), np.uint64(2**52 - 1))
    for half, exact in ((0, reference.ppf), (1, reference.isf)):
        values = np.empty(len(steps))
        kernels.words_to_values(sampler, steps << np.uint64(12) | np.uint64(half), values)
        # A line misses u^p by at most |p (p − 1)| / 8 × (1/256)², and |p| is below 1.6 here.
        np.testing.assert_allclose(values, exact(steps * 2.0**-53), rtol=1e-5)


def test_the_extreme_words_stay_inside_the_table():
    (sampler,) = samplers(ba.distribution("exponential", mean=1), ba.Cover(), True, 1)
    values = np.empty(4)
    kernels.words_to_values(sampler, np.array([0, 1, 2**64 - 2, 2**64 - 1], dtype=np.uint64), values)
    np.testing.assert_allclose(values, [2.0**-41, 41 * np.log(2), np.log(2), np.log(2)], rtol=1e-5)


def test_sums_of_runs_across_buffers():
    (sampler,) = samplers(ba.distribution("constant", value=3), ba.Cover(), True, 1)
    counts, totals = np.array([0, 5, 0, 1023, 4097, 1, 0]), np.empty(7)
    kernels.sum_runs(sampler, kernels.new_stream(stream(0)), counts, totals)
    assert totals.tolist() == (3 * counts).tolist()


def test_listed_amounts_are_sampled_exactly():
    listed = ba.distribution("empirical", values=[1, 2.5, 40], probabilities=[0.7, 0.29, 0.01])
    values, seen = np.unique(
        ba.Collective(ba.process("binomial", trials=1, probability=1), listed).sample(50_000), return_counts=True
    )
    assert values.tolist() == [1, 2.5, 40]
    assert stats.chisquare(seen, [35_000, 14_500, 500]).pvalue > 1e-4
