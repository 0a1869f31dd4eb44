"""Thomas and Bentz at 100 ages on one thread, as a limit state and as a chain's first stage.

Run it in two checkouts to compare them: equal digests mean equal counts.
"""

import functools
import hashlib
import time
import timeit

import relcore as rc
from relcore.models import chain, presets
from relcore.models.chloride import thomas_bentz

AGES, SAMPLES = range(1, 101), 200_000
VARIABLES = {
    **presets.life365_mix(w_c=0.4, fly_ash=15),
    **presets.life365_exposure(exposure="parking garage", binder_content=380),
    "temperature": 12.4,
    "activation_energy": 35,
    "cover": rc.Normal(60, cov=0.08),
}


def main() -> None:
    print(f"{'':<14}{'monte_carlo, ns a sample':>26}{'digest':>10}{'estimate, s':>14}")
    for name, model in (
        ("limit state", thomas_bentz.depassivation),
        ("chain", chain(initiation="thomas_bentz")),
    ):
        problem = rc.Problem(model, VARIABLES)
        plain = functools.partial(rc.monte_carlo, problem, AGES, samples=SAMPLES, seed=1, threads=1)
        chosen = functools.partial(rc.estimate, problem, AGES, seed=1, threads=1)
        first, second = (
            min(timeit.repeat(run, timer=time.process_time, number=1)) for run in (plain, chosen)
        )
        digest = hashlib.sha256(plain().pf.tobytes()).hexdigest()[:8]
        print(f"{name:<14}{first / SAMPLES * 1e9:>26,.0f}{digest:>10}{second:>14.3f}")


if __name__ == "__main__":
    main()
