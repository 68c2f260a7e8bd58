#!/usr/bin/env python3
"""Times ipc's simulator beside libRoadRunner's compiled Gillespie method, on one core each.

    python3 benches/simulation.py target/release/ipc

ipc is timed as a whole process. libRoadRunner is timed without its start-up and without compiling the model.
"""
import json
import subprocess
import sys
import tempfile
import time

import roadrunner

# The initial counts, the reactions as (name, reactants, products, law), and the last time.
NETWORKS = {
    "enzyme": (
        {"E": 300, "S": 3000, "C": 0, "P": 0},
        [("bind", "E S", "C", "0.001 * E * S"), ("release", "C", "E S", "1.0 * C"), ("convert", "C", "E P", "0.1 * C")],
        100,
    ),
    "gene": (
        {"M": 0, "P": 0, "D": 0},
        [("transcribe", "", "M", "20"), ("decay", "M", "", "1.0 * M"), ("translate", "", "P", "10 * M"),
         ("lose", "P", "", "1.0 * P"), ("bind", "P", "D", "0.5 * P"), ("release", "D", "P", "1.0 * D")],
        50,
    ),
}
REPLICATIONS = 1000


def biopepa(counts, reactions):
    lines = [f"kineticLawOf {name} : {law};" for name, _, _, law in reactions]
    for species in counts:
        terms = [f"{name} <<" for name, taken, _, _ in reactions if species in taken.split()]
        terms += [f"{name} >>" for name, _, made, _ in reactions if species in made.split()]
        lines.append(f"{species} = {' + '.join(terms)};")
    return "\n".join(lines + [" <*> ".join(f"{species}[{count}]" for species, count in counts.items())])


def peer_model(counts, reactions):
    runner = roadrunner.RoadRunner()
    runner.addCompartment("cell", 1.0, False)
    for species, count in counts.items():
        runner.addSpeciesAmount(species, "cell", float(count), True, False, "", False)
    for name, taken, made, law in reactions:
        runner.addReaction(name, taken.split(), made.split(), law, False)
    runner.regenerateModel()
    runner.integrator = "gillespie"
    runner.integrator.variable_step_size = False
    runner.integrator.seed = 1
    return runner


def main(ipc):
    for name, (counts, reactions, last) in NETWORKS.items():
        with tempfile.NamedTemporaryFile("w", suffix=".biopepa") as file:
            print(biopepa(counts, reactions), file=file, flush=True)
            flags = f"--method simulate --times {last} --replications {REPLICATIONS} --threads 1 --format json"
            began = time.perf_counter()
            output = subprocess.run([ipc, file.name, *flags.split()], capture_output=True, check=True).stdout
            ours = time.perf_counter() - began
        run = json.loads(output)["runs"][0]
        events = float(run["methods"][0]["effort"].split("(")[1].split()[0])

        runner, total, began = peer_model(counts, reactions), 0.0, time.perf_counter()
        for _ in range(REPLICATIONS):
            runner.reset()
            runner.simulate(0, last, 2)
            total += runner["P"]
        theirs = time.perf_counter() - began
        means = f"mean of P {run['transient']['points'][0]['populations']['P']:.1f} and {total / REPLICATIONS:.1f}"
        speeds = f"ipc {events / ours / 1e6:5.1f}, libRoadRunner {events / theirs / 1e6:5.1f} million events a second"
        print(f"{name:7} {speeds}: {theirs / ours:.1f}x; {means}")


if __name__ == "__main__":
    main(sys.argv[1])
