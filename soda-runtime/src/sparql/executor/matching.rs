//! The operator for one triple pattern.

use super::bindings::{Bindings, Mark, Place, Slot};
use super::operators::Operator;
use crate::sparql::data::Narrowing;
use crate::sparql::data::{Data, Search, Statement, Statements, Value};

pub(super) struct Match {
    triple: [Place; 3],
    /// `None` is the default graph.
    graph: Option<Place>,
    narrowing: Option<Narrowing>,
    mark: Mark,
    /// The slots that the matches fill: for the subject, the predicate, the object and the graph.
    vacancies: [Option<Slot>; 4],
    /// The matches, the last first, if they can differ only in their objects.
    objects: Vec<Value>,
    statements: Option<Statements>,
}

impl Match {
    pub(super) fn new(
        triple: [Place; 3],
        graph: Option<Place>,
        narrowing: Option<Narrowing>,
    ) -> Self {
        let (mark, vacancies, objects, statements) = Default::default();
        Self { triple, graph, narrowing, mark, vacancies, objects, statements }
    }
}

impl Operator for Match {
    fn open(&mut self, row: &mut Bindings, data: &Data) {
        let [subject, predicate, object] = &self.triple;
        let name = self.graph.as_ref().map(|it| it.get(row).cloned());
        let graph = name.as_ref().map_or(Some(None), |name| name.as_ref().map(Some));
        if let Place::Variable(slot) = subject
            && let Some(subject) = row.get_mut(*slot)
        {
            data.settle(subject, graph);
        }
        self.mark = row.mark();
        self.vacancies = [
            subject.vacancy(row),
            predicate.vacancy(row),
            object.vacancy(row),
            self.graph.as_ref().and_then(|it| it.vacancy(row)),
        ];
        let (subject, predicate, object) = (subject.get(row), predicate.get(row), object.get(row));
        let search =
            Search { subject, predicate, object, graph, narrowing: self.narrowing.as_ref() };
        self.objects.clear();
        if predicate.is_some() && data.objects(search, &mut self.objects) {
            self.objects.reverse();
            self.statements = None;
        } else {
            self.statements = Some(data.statements(search));
        }
    }

    fn next(&mut self, row: &mut Bindings, data: &Data) -> bool {
        row.undo(self.mark);
        let Some(statements) = &mut self.statements else {
            let Some(object) = self.objects.pop() else { return false };
            return self.vacancies[2].is_none_or(|slot| row.bind(slot, object));
        };
        while data.watch().step()
            && let Some(Some(statement)) = data.watch().ok(statements.advance())
        {
            let Statement { subject, predicate, object, graph } = statement;
            let mut fill = |at: usize, value: &Value| {
                self.vacancies[at].is_none_or(|slot| row.bind(slot, value.clone()))
            };
            // A variable that is in two places may disagree with itself.
            if fill(0, subject)
                && fill(1, predicate)
                && fill(2, object)
                && graph.as_ref().is_none_or(|graph| fill(3, graph))
            {
                return true;
            }
            row.undo(self.mark);
        }
        false
    }
}
