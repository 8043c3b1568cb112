"""What moonshoot writes for other tools and for itself, and reads back."""

from ._export import csv_text, export
from ._journal import DiskJournal
from ._oem import oem_text, parse_oem
from ._orbit_files import is_saved_set, load_orbits, orbits_text, save_orbits
from ._storage import load, save
from ._thrust_table import table_faults, thrust_table_name, thrust_text
