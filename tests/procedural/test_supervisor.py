import itertools
import json
import math

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein

from asrkit.procedural import Network, Outcome, register
from asrkit.search.trellis import Trellis, forward_backward, viterbi


@pytest.fixture
def run(tmp_path):
    def run(networks, values=None, **rest):
        path = tmp_path / "network.yaml"
        path.write_text(json.dumps({"networks": networks, **rest}))
        return Network(path, values).run()

    return run


def arc(source, target=None, action="", **rest):
    return {"source": source, "target": target, "action": action, **rest}


def arcs(*arc_list, **rest):
    return {"arcs": arc_list, **rest}


@pytest.mark.parametrize("strategy", ["forward", "backward"])
@pytest.mark.parametrize("scores", ["probability", "log", "cost"])
@pytest.mark.parametrize("summing", [True, False])
def test_a_markov_model_scores_as_on_the_trellis(run, strategy, scores, summing):
    rng = np.random.default_rng(1)
    initial, transitions, frame_scores = (
        rng.dirichlet([1] * 3),
        rng.dirichlet([1] * 3, 3),
        rng.normal(size=(6, 3)),
    )
    register("emit", lambda recording, state, time: frame_scores[time, state])
    scaled = {"probability": float, "log": math.log, "cost": lambda p: -math.log(p)}[scores]
    arc_list = [
        arc(f"s{i}", f"s{j}", operator="emit", measure=scaled(p), arguments={"state": j, "time": "=step"})
        for i, row in enumerate([initial, *transitions], -1)
        for j, p in enumerate(row)
    ]
    arc_list += [arc(f"s{j}", action="popabs") for j in range(3)]
    result = run(
        {
            "hmm": arcs(
                *arc_list, steps=6, scores=scores, strategy=strategy, combine="sum" if summing else None
            )
        }
    )
    trellis = Trellis.of_hmm(initial, transitions)
    expected = (
        forward_backward(trellis, frame_scores).log_likelihood
        if summing
        else viterbi(trellis, frame_scores)[0]
    )
    assert result.score == pytest.approx(scaled(math.exp(expected)))
    assert result.calls == {"emit": 18}


@pytest.mark.parametrize(("pattern", "text"), [("kitten", "sitting"), ("abc", ""), ("flaw", "lawn")])
def test_min_with_empty_arcs_is_the_edit_distance(run, pattern, text):
    arc_list = [arc(f"p{i}", f"p{i}", measure=1) for i in range(len(pattern) + 1)]
    for i, letter in reversed(list(enumerate(pattern))):
        arc_list.append(arc(f"p{i}", f"p{i + 1}", measure=f"=0 if text[step] == '{letter}' else 1"))
        arc_list.append(arc(f"p{i}", f"p{i + 1}", "empty", measure=1))
    graph = arcs(*arc_list, arc(f"p{len(pattern)}", action="popcond"), scores="cost", steps="=len(text)")
    assert run({"match": graph}, {"text": text}, globals={"text": ""}).score == Levenshtein.distance(
        pattern, text
    )


@pytest.mark.parametrize("combine", ["max", "sum", "min"])
@pytest.mark.parametrize("strategy", ["forward", "backward"])
@pytest.mark.parametrize("seed", range(3))
def test_any_mix_of_arcs_combines_all_paths(run, combine, strategy, seed):
    rng = np.random.default_rng(seed)
    weights, actions = rng.uniform(0.1, 1, (5, 5)), rng.choice(["jmp", "empty", "push", "expand"], (5, 5))
    calls = np.isin(actions, ["push", "expand"])
    arc_list = [
        arc(f"s{i}", f"s{j}", actions[i, j], measure=weights[i, j], network="two" if calls[i, j] else None)
        for i, j in rng.permutation(list(itertools.combinations(range(5), 2)))
    ]
    settings = {"scores": "probability", "combine": combine, "strategy": strategy}
    short, long = arc("a", action="popcond", measure=0.3), arc("a", "b", measure=0.5)
    two = arcs(short, long, arc("b", action="popcond"), **settings)
    result = run({"main": arcs(*arc_list, arc("s4", action="popcond"), initial="s0", **settings), "two": two})
    join = {"max": max, "sum": sum, "min": min}[combine]
    weights[calls] *= join([0.3, 0.5])
    paths = [(0, *middle, 4) for size in range(4) for middle in itertools.combinations((1, 2, 3), size)]
    assert result.score == pytest.approx(join(weights[path[:-1], path[1:]].prod() for path in paths))


@pytest.mark.parametrize(("pop", "score"), [("popabs", -5), ("popcond", -1)])
def test_popabs_takes_the_first_to_arrive_and_popcond_waits_for_all(run, pop, score):
    ways = arc("a", "c", measure=-5), arc("a", "b", measure=-1), arc("b", "c")
    result = run({"main": arcs(*ways, arc("c", action=pop, returns="=2 * score"))})
    assert (result.score, result.result) == (score, 2 * score)


@pytest.mark.parametrize(("action", "expected"), [("push", "far"), ("expand", "near")])
def test_a_push_is_one_step_and_an_expanded_network_keeps_pace_with_its_caller(run, action, expected):
    far = arc("a", "end", action, network="slow", say="far")
    main = arcs(far, arc("a", "b"), arc("b", "end", say="near"), arc("end", action="popabs"))
    slow = arcs(arc("x", "y"), arc("y", "z"), arc("z", "w"), arc("w", action="popabs"))
    assert run({"main": main, "slow": slow}).text == expected


@pytest.mark.parametrize("action", ["push", "expand"])
def test_networks_recurse_with_parameters_of_their_own(run, action):
    def call(source, n, **rest):
        return arc(source, "back", action, network="factorial", arguments={"n": n}, **rest)

    factorial = arcs(
        arc("a", action="popabs", condition="n < 2", returns=1),
        arc("a", "b", default=True),
        call("b", "=n - 1", set={"product": "=n * result"}),
        arc("back", action="popabs", returns="=product"),
        parameters={"n": 0},
    )
    main = arcs(call("a", 5, set={"product": "=result"}), arc("back", action="popabs", returns="=product"))
    assert run({"main": main, "factorial": factorial}, buffer={"product": 0}).result == 120


@pytest.mark.parametrize(("threshold", "expected"), [(-3, "plain"), (-1, "fallback"), (True, "plain")])
def test_a_default_arc_is_taken_only_when_no_other_beats_its_threshold(run, threshold, expected):
    ways = arc("a", "b", default=threshold, say="fallback"), arc("a", "b", measure=-2, say="plain")
    assert run({"main": arcs(*ways, arc("b", action="popabs"))}).text == expected


@pytest.mark.parametrize("flying", ["jmp", "empty"])
@pytest.mark.parametrize(("ostrich", "expected"), [(0.9, "walks"), (0.2, "flies")])
def test_birds_fly_unless_they_are_likely_ostriches(run, flying, ostrich, expected):
    graph = arcs(
        arc("start", "bird"),
        arc("start", "ostrich", condition=f"{ostrich}"),
        arc("bird", "end", flying, name="fly", say="flies"),
        arc("ostrich", action="inhibit", arc="fly", above=0.5),
        arc("ostrich", "end", say="walks"),
        arc("end", action="popcond"),
        scores="probability",
    )
    result = run({"main": graph})
    assert (result.text, result.score) == (expected, pytest.approx(ostrich if expected == "walks" else 1))


def test_a_network_changes_its_own_arcs(run):
    graph = arcs(
        arc("a", "b", "empty", operator="each", arguments={"of": [-3, -2]}, set={"tried": "=result"}),
        arc("b", "c", "create", new=arc("f", "g", name="guess", measure="=tried")),
        arc("c", "d", "delete", arc="shortcut"),
        arc("d", "e", "set_param", arc="last", arguments={"measure": "=10 * step"}),
        arc("e", "f", "get_param", arc="last", set={"seen": "=result.measure"}),
        arc("f", "g", name="shortcut", measure=100),
        arc("g", action="popabs", name="last", measure=0, returns="=seen"),
        apart=["tried"],
    )
    result = run({"main": graph}, buffer={"tried": 0}, globals={"seen": None})
    assert (result.score, result.result) == (18, 20)


def test_a_perceptron_computes_exclusive_or(run):
    def squash(state):
        return arc(state, f"{state}!", "empty", set={"score": "=sigmoid(score)"})

    weights = {"x or": 20, "y or": 20, "in or": -10, "x and": 20, "y and": 20, "in and": -30}
    weights |= {"or! out": 20, "and! out": -20, "in out": -10}
    arc_list = [arc("in", "x", "empty", measure="=x"), arc("in", "y", "empty", measure="=y")]
    arc_list += [arc(*ends.split(), "empty", measure=weight) for ends, weight in weights.items()]
    arc_list += [*map(squash, ("or", "and", "out")), arc("out!", action="popabs")]
    networks = {"xor": arcs(*arc_list, scores="probability", combine="sum")}
    for x, y in itertools.product((0, 1), repeat=2):
        assert run(networks, globals={"x": x, "y": y}).score == pytest.approx(x ^ y, abs=1e-3)


def test_paths_that_are_kept_apart_come_back_from_a_push_each_with_its_score(run):
    register("ends", lambda recording, start: [Outcome(-1, start + 1), Outcome(-4, start + 2)])
    unit = arcs(arc("a", action="popabs", operator="ends", arguments={"start": "=at"}, set={"at": "=result"}))
    twice = arc("a", "b", "push", network="unit"), arc("b", "c", "push", network="unit", weight=2)
    main = arcs(*twice, arc("c", action="popabs", condition="at == 3"), apart=["at"])
    assert run({"main": main, "unit": unit | {"apart": ["at"]}}, buffer={"at": 0}).score == -6
    assert run({"main": main, "unit": unit}, buffer={"at": 0}).score is None


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 < 2 < 2", False),
        ("0 or [1, 2, 3][1:][-1] * 2 % 4", 2),
        ("false and 1 / 0", False),
        ("best(mix({'a': 0, 'b': -1, 'c': -2}, {'a': -4, 'b': 0}, 0.5))", "b"),
        ("margin(within({'a': 0, 'b': -3, 'c': -9}, 5))", 3),
        ("{'a': {'b': 7}}.a.b if matches('[LM]NS .VI', 'LDD MNS LVI') else null", 7),
    ],
)
def test_expressions(run, text, value):
    assert run({"main": arcs(arc("a", action="popabs", returns=f"={text}"))}).result == value
