"""Whether, when and how to inspect: other weights on the lives of `methods/_sampling/lives.py`.

A cycle runs from the present age, or from a repair, to the next repair. Its years count from 0.

    horizon    the years ahead, their prices, and the best repairs with no inspections
    members    the lives of the member as it stands, and as repaired; what a technique sees of them
    bands      readings in bands, and how likely each life makes each band
    smoothing  sampling noise taken out of pf by band
    rule       what an owner writes down
    walk       a rule followed through one cycle, which gives a course: ages, bands and dates of repair
    search     the rules that are tried
    pricing    courses priced on other lives
"""
