"""Benchmark workloads: each is one Markov chain written twice, for ipc and for Storm (PRISM language)."""

from dataclasses import dataclass


@dataclass
class Workload:
    file: str  # the name that ipc's text is saved under
    text: str
    prism: str  # defines the labels "goal" and "busy"
    goal: str  # the passage from the initial state ends here
    busy: str  # the long-run probability of this is the steady-state figure
    horizon: float
    known_busy: float | None = None  # from a formula, where Storm's figure is wrong


def polling(n: int) -> Workload:
    """A server polls n one-place stations in turn: 3n * 2^(n-1) states."""
    ids = range(1, n + 1)
    pepa = [f"lambda = 1 / {n}; mu = 1; gamma = 200;"]
    prism = ["ctmc", "module server", f"s : [1..{n}] init 1; a : [0..1];"]
    for i in ids:
        j = i % n + 1
        pepa += [
            f"Poll{i} = (skip{i}, gamma).Poll{j} + (begin{i}, gamma).Serve{i};",
            f"Serve{i} = (serve{i}, mu).Poll{j};",
            f"Empty{i} = (arrive{i}, lambda).Full{i} + (skip{i}, infty).Empty{i};",
            f"Full{i} = (begin{i}, infty).Full{i} + (serve{i}, infty).Empty{i};",
        ]
        prism += [
            f"[] s={i} & a=0 & f{i}=0 -> 200 : (s'={j});",
            f"[] s={i} & a=0 & f{i}=1 -> 200 : (a'=1);",
            f"[serve{i}] s={i} & a=1 -> 1 : (s'={j}) & (a'=0);",
        ]
    pepa.append("Poll1 <*> (" + " || ".join(f"Empty{i}" for i in ids) + ")")
    prism.append("endmodule")
    for i in ids:
        prism += [f"module station{i}", f"f{i} : [0..1];", f"[] f{i}=0 -> 1/{n} : (f{i}'=1);",
                  f"[serve{i}] f{i}=1 -> 1 : (f{i}'=0);", "endmodule"]
    prism += ['label "goal" = f1+f2+f3+f4=4;', 'label "busy" = f1=1;']
    return Workload("polling.pepa", "\n".join(pepa), "\n".join(prism), "Full1 + Full2 + Full3 + Full4 == 4", "Full1 == 1", 3)


def shop(n: int) -> Workload:
    """n unlike clients (so no symmetry) share one failing server: 2 * 3^n states."""
    ids = range(1, n + 1)
    pepa, prism = [], ["ctmc"]
    for i in ids:
        think, send, serve = 0.2 + 0.03 * i, 4 + 0.5 * i, 2 + 0.25 * i
        pepa.append(f"Think{i} = (think{i}, {think:.2f}).Send{i}; Send{i} = (request{i}, {send:.2f}).Wait{i}; "
                    f"Wait{i} = (response{i}, {serve:.2f}).Think{i};")
        prism += [f"module client{i}", f"c{i} : [0..2];", f"[] c{i}=0 -> {think:.2f} : (c{i}'=1);",
                  f"[] c{i}=1 -> {send:.2f} : (c{i}'=2);", f"[] c{i}=2 & up=1 -> {serve:.2f} : (c{i}'=0);", "endmodule"]
    pepa += ["Up = (fail, 0.05).Down + " + " + ".join(f"(response{i}, infty).Up" for i in ids) + ";",
             "Down = (repair, 0.5).Up;", "Up <*> (" + " || ".join(f"Think{i}" for i in ids) + ")"]
    prism += ["module server", "up : [0..1] init 1;", "[] up=1 -> 0.05 : (up'=0);", "[] up=0 -> 0.5 : (up'=1);", "endmodule",
              'label "goal" = c1=2 & c2=2 & c3=2 & c4=2;', 'label "busy" = c1=2;']
    return Workload("shop.pepa", "\n".join(pepa), "\n".join(prism), "Wait1 + Wait2 + Wait3 + Wait4 == 4", "Wait1 == 1", 5)


def net(name: str, places: dict, transitions: list, goal: str, busy: str, horizon: float) -> Workload:
    """places: name -> (initial, bound); transitions: (name, inputs, outputs, rate)."""
    mod = ["\\model{", "\\statevector{ \\type{short}{" + ", ".join(places) + "} }",
           "\\initial{ " + " ".join(f"{p} = {v[0]};" for p, v in places.items()) + " }"]
    prism = ["ctmc", "module net"] + [f"{p} : [0..{v[1]}] init {v[0]};" for p, v in places.items()]
    for label, inputs, outputs, rate in transitions:
        changes = [(p, "- 1") for p in inputs if p not in outputs] + [(p, "+ 1") for p in outputs if p not in inputs]
        mod.append(f"\\transition{{{label}}}{{ \\condition{{{' && '.join(p + ' > 0' for p in inputs)}}} "
                   f"\\action{{ {' '.join(f'next->{p} = {p} {d};' for p, d in changes)} }} \\rate{{{rate}}} }}")
        prism.append(f"[] {' & '.join(p + '>0' for p in inputs)} -> {rate} : " + " & ".join(f"({p}'={p} {d})" for p, d in changes) + ";")
    prism += ["endmodule", f'label "goal" = {goal.replace("==", "=").replace("&&", "&")};', f'label "busy" = {busy.replace("==", "=")};']
    return Workload(f"{name}.mod", "\n".join(mod + ["}"]), "\n".join(prism), goal, busy, horizon)


def kanban(n: int) -> Workload:
    """Ciardo and Tilgner's four Kanban cells with n cards each: 454,475 states at n = 4, 2,546,432 at 5."""
    places, transitions = {}, []
    for i, (redo, ok) in enumerate([(0.36, 0.84), (0.42, 0.98), (0.39, 0.91), (0.33, 0.77)], 1):
        places |= {f"card{i}": (n, n), f"work{i}": (0, n), f"rework{i}": (0, n), f"out{i}": (0, n)}
        transitions += [(f"redo{i}", [f"work{i}"], [f"rework{i}"], redo), (f"ok{i}", [f"work{i}"], [f"out{i}"], ok),
                        (f"back{i}", [f"rework{i}"], [f"work{i}"], 0.3)]
    transitions += [("enter", ["card1"], ["work1"], 1.0), ("leave", ["out4"], ["card4"], 0.9),
                    ("fork", ["out1", "card2", "card3"], ["card1", "work2", "work3"], 0.4),
                    ("join", ["out2", "out3", "card4"], ["card2", "card3", "work4"], 0.5)]
    return net("kanban", places, transitions, "card4 == 0", "card1 == 0", 60)


def tandem(n: int) -> Workload:
    """Three queues of n places in a row, with blocking: (n+1)^3 states, a deep graph that mixes slowly."""
    places = {f"{kind}{i}": (n if kind == "free" else 0, n) for i in (1, 2, 3) for kind in ("free", "queue")}
    transitions = [("arrive", ["free1"], ["queue1"], 1.0), ("first", ["queue1", "free2"], ["free1", "queue2"], 1.2),
                   ("second", ["queue2", "free3"], ["free2", "queue3"], 1.15), ("third", ["queue3"], ["free3"], 1.1)]
    w = net("tandem", places, transitions, "queue1 == 8 && queue2 == 8 && queue3 == 8", "queue3 >= 10", 400)
    if n >= 99:  # blocking is then negligible, so the product form holds; Storm prints 0.943
        w.known_busy = (1 / 1.1) ** 10
    return w


SIZES = {
    "small": {"polling": 13, "shop": 10, "kanban": 3, "tandem": 40},
    "usual": {"polling": 16, "shop": 12, "kanban": 5, "tandem": 99},
    "large": {"polling": 19, "shop": 14, "kanban": 7, "tandem": 215},
}


def workload(name: str, size: str) -> Workload:
    return {"polling": polling, "shop": shop, "kanban": kanban, "tandem": tandem}[name](SIZES[size][name])
