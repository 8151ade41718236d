"""Bulk-loads N-Triples into Oxigraph on disk, and prints the seconds taken and the triples held."""

import sys
import time

from pyoxigraph import RdfFormat, Store

file, directory = sys.argv[1:]
store = Store(directory)
start = time.perf_counter()
store.bulk_load(path=file, format=RdfFormat.N_TRIPLES)
store.flush()
print(time.perf_counter() - start, len(store))
