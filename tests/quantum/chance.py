import math


def near(count, trials, chance):
    """Within four standard deviations."""
    return abs(count - trials * chance) <= 4 * math.sqrt(trials * chance * (1 - chance)) + 1e-6


def within_bound(wrong, trials, bound):
    return wrong <= trials * bound + 3 * math.sqrt(trials * bound)
