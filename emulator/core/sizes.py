"""What the settings ask of a table's size."""

MOST_ENTRIES = 4096


def is_power_of_two(number: float) -> bool:
    return number >= 1 and number == int(number) and int(number).bit_count() == 1
