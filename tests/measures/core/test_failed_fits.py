import numpy as np

import bayesact as ba
from bayesact.inference.results.fit import Fit
from bayesact.measures.core.failed_fits import failed_fits


def test_a_failed_fit_is_named_by_the_users_words_and_no_inner_ones(monkeypatch):
    amounts = ba.fit_severity(np.random.default_rng(0).lognormal(3, 0.5, 100), "lognormal", draws=400)
    listed = ba.group_policies(claims=[0, 1, 0, 0] * 10, sum_insured=[5.0] * 40, draws=400)
    monkeypatch.setattr(Fit, "failed_families", lambda fit: [fit.family])
    waiting = ba.Collective(ba.process("renewal", waits=amounts), ba.distribution("exponential", mean=1))
    book = ba.Collective(ba.process("poisson", rate=3), amounts)
    lines = {"fire": ba.Reinsured(book, [ba.Treaty("quota_share", share=0.1)]), "life": ba.Individual(listed)}
    company = ba.Company(lines, ba.copula("gaussian", kendall=0.1))
    assert failed_fits(waiting) == ("arrivals (lognormal)",)
    assert failed_fits(company) == ("fire severity (lognormal)", "life (probability)")
