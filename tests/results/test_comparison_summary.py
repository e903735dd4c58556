from starmix.results.comparison_summary import summarise


def test_the_verdict_gives_each_lead_in_nats():
    bounds = {("rfa", 1): 10, ("rfa", 2): 500, ("rfa", 3): 450, ("pca", 2): 380, ("fa", 2): 470}
    assert summarise(bounds) == (
        "VB-RFA with K = 2 has the highest bound, 500.0 nats: 30.0 above the best VB-FA, "
        "120.0 above the best VB-PCA. It is 490.0 nats above K = 1 and 50.0 nats above K = 3."
    )


def test_a_search_that_has_settled_lets_a_smaller_lead_count():
    bounds = {("fa", 3): 100, ("rfa", 3): 88}
    assert "Too close" in summarise(bounds)
    assert "Too close" not in summarise(bounds, settled=[("rfa", 3)])


def test_the_verdict_owns_up_to_ties_open_ends_and_unfinished_fits():
    text = summarise({("fa", 1): 0, ("fa", 2): 90, ("pfa", 2): 88}, [("pfa", 2)])
    assert "still rising" in text
    assert "Too close to call: VB-PFA with K = 2." in text
    assert "Not converged, so possibly too low: VB-PFA with K = 2." in text
