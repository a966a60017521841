"""Each named method's error and time on the first instance of each family, without and with polish."""

from common import FAMILIES, data_folder, published, timed, warm_up

import pyomo_ufl as ufl

METHODS = ("jms", "myz", "a1", "a2", "byrka-aardal", "li")


def cell(instance, value, method, polish):
    result, seconds = timed(ufl.solve, instance, method, polish=polish)
    return f"{100 * (result.cost / value - 1):z.2f} ({seconds:.2f})"


warm_up()
print("Percent above the published value (seconds)")
for polish in (False, True):
    print(f"\n| {'with' if polish else 'without'} `polish` | {' | '.join(f'`{method}`' for method in METHODS)} |")
    print("|---" * (len(METHODS) + 1) + "|")
    for family in FAMILIES:
        path, value = next(iter(published(data_folder() / family).items()))
        instance = ufl.read(path)
        print(f"| {family} | {' | '.join(cell(instance, value, method, polish) for method in METHODS)} |", flush=True)
