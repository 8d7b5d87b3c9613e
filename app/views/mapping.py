"""A fitted mapping of emission levels, for the terminal."""

from stillear.profiler.cochlea.mapping import FittedMapping


def mapping_text(result: FittedMapping) -> str:
    fitted = result.mapping
    lines = [f"A normal ear's DPOAE at 65/55 dB SPL, from {fitted.ears} ears:"]
    for hz, level in fitted.normal_db_spl.items():
        lines.append(f"  {hz:>5} Hz  {level:5.1f} dB SPL{'' if hz in result.fitted_hz else '  (assumed)'}")
    lines += [
        f"Slope {fitted.slope:.2f} dB for each dB of the model. SD {fitted.spread_db:.1f} dB between ears, "
        f"and {fitted.scatter_db:.1f} dB between an ear's frequencies.",
        *result.warnings,
        f"Wrote {result.file}. Name it as `emission_mapping_file` in the rig's file.",
    ]
    return "\n".join(lines)
