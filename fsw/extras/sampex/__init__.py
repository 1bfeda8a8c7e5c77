"""SAMPEX's Special Pointing mode (Markley, Flatley and Leoutsakos, 1995).

See docs/algorithms/sampex.md.
"""

from fsw.extension.api import FlightPlugin
from fsw.extras.sampex.task import Sampex

PLUGIN = FlightPlugin(
    tasks={"sampex": Sampex},
    events=("coast_started", "coast_ended", "weak_field", "strong_field"),
)
