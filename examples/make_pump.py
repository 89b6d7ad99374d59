"""Writes pump.csv: the head of an imaginary pump, in metres, against its speed and flow."""

from pathlib import Path

lines = ["speed,flow,head"]
for speed in (0.6 + step / 20 for step in range(9)):
    for flow in (step / 4 for step in range(13)):
        head = 12 * speed**2 + 0.8 * speed * flow - 0.5 * flow**2
        lines.append(f"{speed:.2f},{flow:.2f},{head:.3f}")
Path(__file__).with_name("pump.csv").write_text("\n".join(lines) + "\n")
