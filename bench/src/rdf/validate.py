"""Validates N-Triples with pySHACL, and prints the seconds to read, those to validate, and the results."""

import sys
import time

from pyshacl import validate
from rdflib import Graph
from rdflib.namespace import SH

start = time.perf_counter()
data, shapes = Graph().parse(sys.argv[1], format="nt"), Graph().parse(sys.argv[2])
read = time.perf_counter()
_, report, _ = validate(data, shacl_graph=shapes)
print(read - start, time.perf_counter() - read, len(list(report.objects(None, SH.result))))
