"""Uses the SPARQL endpoint named on the command line as an rdflib store."""

import sys

from rdflib import Dataset, Graph, Literal, Namespace
from rdflib.plugins.stores.sparqlstore import SPARQLUpdateStore

E = Namespace("http://e/")
name = Literal('Žofie "Ann" {x}\nNová', lang="cs")

for result_format in ("xml", "json"):
    store = SPARQLUpdateStore(sys.argv[1], sys.argv[1], returnFormat=result_format)
    people = Graph(store, identifier=E.people)
    people.add((E.ann, E.name, name))
    people.set((E.ann, E.age, Literal(42)))
    assert len(people) == 2
    assert people.value(E.ann, E.name) == name

    people.remove((E.ann, E.name, None))
    people.update("DELETE { ?s ?p 42 } INSERT { ?s ?p 43 } WHERE { ?s ?p 42 }")
    assert [row.age.toPython() for row in people.query("SELECT ?age { ?s ?p ?age }")] == [43]
    assert len(Dataset(store).graph(E.people)) == 1
