from npamp_core.design.structure import Design


def with_found_panel(design: Design) -> Design:
    return design
