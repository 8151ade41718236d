//! SPARQL in a manager, and rows as Rust values.

use oxrdf::{NamedOrBlankNodeRef, Term};

use super::{Options, Parameter, QueryResults, Row};
use crate::dataset::meter::Operation;
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::object::mapping::SodaClass;
use crate::object::values::{Atom, from_term};
use crate::object::{PersistenceManager, Ref};
use crate::sparql;

impl PersistenceManager {
    /// Answers a SPARQL query. It sees this transaction's changes, and its default graph is this
    /// manager's graph.
    ///
    /// ```
    /// use soda_runtime::prelude::*;
    ///
    /// #[derive(SodaClass)]
    /// struct Note { text: String }
    ///
    /// let mut pm = Database::in_memory()?.manager()?;
    /// let note = pm.persist(Note { text: "hello".into() })?;
    /// let mut rows = pm.sparql("SELECT ?note { ?note ?property 'hello' }")?.into_solutions()?;
    /// assert_eq!(rows.next().unwrap()?.reference::<Note>("note")?, note);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`sparql::query`], and if a pending change cannot be written.
    pub fn sparql(&self, query: &str) -> Result<QueryResults<'_>> {
        self.sparql_with(query, &Options::new())
    }

    /// Like [`sparql`](Self::sparql), with parameters, limits or entailment.
    ///
    /// # Errors
    /// As for `sparql`.
    pub fn sparql_with(&self, query: &str, options: &Options) -> Result<QueryResults<'_>> {
        self.settle()?;

        let options = options.clone().at_home(self.graph());
        let backing = &self.session.backing;
        backing.meter.measure(Operation::Query, || {
            let stored = self.session.workspace().stored_source()?;
            sparql::query_shared(backing.with_views(stored)?, query, &options)
        })
    }

    /// Applies a SPARQL update in this transaction, wholly or not at all. Objects show the change,
    /// and the rules of the catalog apply to it.
    ///
    /// ```
    /// # use soda_runtime::prelude::*;
    /// # #[derive(SodaClass)] struct Book { title: String, year: i32 }
    /// # let db = Database::in_memory()?;
    /// # let book = db.transact(|pm| pm.persist(Book { title: "R.U.R.".into(), year: 1920 }))?;
    /// let mut pm = db.manager()?;
    /// pm.update("PREFIX : <urn:soda:local:>
    ///            DELETE { ?b :year ?y } INSERT { ?b :year 1921 } WHERE { ?b :year ?y }")?;
    /// assert_eq!(pm.get(&book)?.year, 1921);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`sparql`](Self::sparql); `NotFound` or `Invalid` for a graph that is missing or
    /// exists already; `ReadOnly`, also for what a view cannot take.
    pub fn update(&mut self, update: &str) -> Result<()> {
        self.update_with(update, &Options::new())
    }

    /// Like [`update`](Self::update), with parameters, limits or permissions.
    ///
    /// # Errors
    /// As for `update`.
    pub fn update_with(&mut self, update: &str, options: &Options) -> Result<()> {
        self.settle()?;
        self.reset_lenses()?;
        let (options, backing) = (options.clone().at_home(self.graph()), &self.session.backing);
        backing.meter.measure(Operation::Update, || {
            backing.check_routable()?;
            self.session.writing().atomically(|workspace| {
                sparql::update(workspace, backing, update, &options)?;
                backing.check_views(workspace)
            })
        })
    }
}

impl Row {
    /// The value of a variable, read as a field of this type would be.
    ///
    /// # Errors
    /// `Mapping`, if it is unbound or does not fit; `NotFound`, if it is no column.
    pub fn value<T: Atom>(&self, name: &str) -> Result<T> {
        self.optional_value(name)?.ok_or_else(|| unfit(name, "it is unbound"))
    }

    /// Like [`value`](Self::value), for a variable that may be unbound.
    ///
    /// # Errors
    /// `Mapping`, if it does not fit; `NotFound`, if it is no column.
    pub fn optional_value<T: Atom>(&self, name: &str) -> Result<Option<T>> {
        self.term(name)?
            .map(|term| from_term(term.as_ref()).map_err(|cause| unfit(name, cause)))
            .transpose()
    }

    /// A reference to the object that a variable names. Its type is checked when it is followed.
    ///
    /// # Errors
    /// `Mapping`, if it is unbound or a literal; `NotFound`, if it is no column.
    pub fn reference<T: SodaClass>(&self, name: &str) -> Result<Ref<T>> {
        let node: NamedOrBlankNodeRef<'_> = match self.term(name)? {
            Some(Term::NamedNode(iri)) => iri.into(),
            Some(Term::BlankNode(blank)) => blank.into(),
            Some(literal) => {
                return Err(unfit(name, format!("expected an object, found {}", excerpt(literal))));
            }
            None => return Err(unfit(name, "it is unbound")),
        };
        Ok(Ref::from_oid(node.into()))
    }

    fn term(&self, name: &str) -> Result<Option<&Term>> {
        let missing =
            || Error::new(ErrorKind::NotFound, format!("the query does not select `{name}`"));
        self.column(name).map(|_| self.get(name)).ok_or_else(missing)
    }
}

fn unfit(name: &str, cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Mapping, cause).context(format_args!("cannot read the variable `{name}`"))
}

impl<T> Parameter for &Ref<T> {
    fn into_term(self) -> Term {
        self.oid().into()
    }
}

impl<T> Parameter for Ref<T> {
    fn into_term(self) -> Term {
        self.oid().into()
    }
}
