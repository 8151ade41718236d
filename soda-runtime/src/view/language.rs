//! The view language: reading scripts, and writing definitions back.

use std::fmt;

use oxrdf::NamedNode;

use super::definition::{Definition, ExternalOntology, Form, Sort, View, ViewBuilder, set};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::source::Source;
use crate::sparql::text::{Kind, Prologue, Text, Token, statements, tokenize};

/// The definitions of a script, which may use the source's prefixes.
pub(crate) fn parse(script: &str, source: &dyn Source) -> Result<Vec<Definition>> {
    let (text, tokens) = (Text(script), tokenize(script)?);
    let (mut prologue, mut definitions) = (Prologue::default(), Vec::new());
    for statement in statements(&tokens) {
        let rest = prologue.read(text, statement)?;
        let Some(last) = rest.last() else { continue };
        prologue.complete(text, rest, source)?;
        let mut parser = Parser { text, prologue: &prologue, rest, end: last.end() };
        definitions.push(parser.definition()?);
        if !parser.rest.is_empty() {
            return Err(parser.expected("`;`"));
        }
    }
    Ok(definitions)
}

/// Checks the query of a view from the builder, and makes it independent of all prefixes.
pub(super) fn settle(view: &mut View, source: &dyn Source) -> Result<()> {
    let generates = matches!(view.form, Form::Generation(_));
    let (Form::Query(query) | Form::Generation(query) | Form::Selection(_, query)) = &mut view.form
    else {
        return Ok(());
    };
    let settled = || {
        let (text, tokens, mut prologue) = (Text(query), tokenize(query)?, Prologue::default());
        let rest = prologue.read(text, &tokens)?;
        prologue.complete(text, rest, source)?;
        let mut parser = Parser { text, prologue: &prologue, rest, end: query.len() };
        parser.query(if generates { &["CONSTRUCT", "GENERATE"] } else { &["SELECT"] }, rest.len())
    };
    *query = settled().map_err(|error| error.context(format!("view {}", view.name)))?;
    Ok(())
}

/// Reads one statement.
struct Parser<'a> {
    text: Text<'a>,
    prologue: &'a Prologue,
    rest: &'a [Token<'a>],
    /// Where the statement ends.
    end: usize,
}

impl Parser<'_> {
    fn definition(&mut self) -> Result<Definition> {
        self.require("CREATE")?;
        if !self.accept("EXTERNAL") {
            return self.view().map(Definition::View);
        }
        self.require("ONTOLOGY")?;
        let mut ontology = ExternalOntology::new(self.iri()?);
        self.require("DATABASE")?;
        ontology.graphs = self.iris(",")?;
        while self.accept("IMPORT") {
            let is_class = self.sort()? == Sort::Class;
            let import = if is_class {
                ExternalOntology::import_class
            } else {
                ExternalOntology::import_property
            };
            ontology = self.iris(",")?.into_iter().fold(ontology, import);
        }
        while self.accept("CREATE") {
            ontology = ontology.view(self.view()?);
        }
        Ok(ontology.into())
    }

    /// A view, after its `CREATE`.
    fn view(&mut self) -> Result<View> {
        let sort = self.sort()?;
        self.require("VIEW")?;
        let name = self.iri()?;
        let builder = ViewBuilder::new(name.clone(), sort);
        let view = if self.accept("ON") {
            self.operation().map(|form| builder.finish(form))
        } else if sort == Sort::Class {
            self.class(builder)
        } else {
            self.property(builder)
        };
        view.map_err(|error| error.context(format!("view {name}")))
    }

    fn sort(&mut self) -> Result<Sort> {
        if self.accept("CLASS") {
            return Ok(Sort::Class);
        }
        self.accept("PROPERTY")
            .then_some(Sort::Property)
            .ok_or_else(|| self.expected("CLASS or PROPERTY"))
    }

    fn class(&mut self, mut builder: ViewBuilder) -> Result<View> {
        while self.accept("SUBCLASSOF") {
            builder = builder.under(self.iri()?);
        }
        if self.accept("USE") {
            return Ok(builder.query(self.select()?));
        }
        if self.rest.first().is_some_and(|it| it.is("GENERATE")) {
            return Ok(builder.generation(self.query(&["GENERATE"], self.query_len())?));
        }
        Err(self.expected("SUBCLASSOF, USE, GENERATE or ON"))
    }

    fn property(&mut self, mut builder: ViewBuilder) -> Result<View> {
        if self.accept("RENAME") {
            return Ok(builder.renaming(self.iri()?));
        }
        if self.accept("REFINE") {
            let base = self.iri()?;
            self.require("SET")?;
            builder = self.bound(builder)?;
            while self.accept("SET") {
                builder = self.bound(builder)?;
            }
            return Ok(builder.refinement(base));
        }
        loop {
            builder = if self.accept("SET") {
                self.bound(builder)?
            } else if self.accept("SUBPROPERTYOF") {
                builder.under(self.iri()?)
            } else if self.accept("USE") {
                return Ok(builder.query(self.select()?));
            } else {
                return Err(self.expected("SET, SUBPROPERTYOF, USE, ON, RENAME or REFINE"));
            };
        }
    }

    /// A domain or a range, after its `SET`.
    fn bound(&mut self, builder: ViewBuilder) -> Result<ViewBuilder> {
        if self.accept("DOMAIN") {
            Ok(builder.domain(self.iri()?))
        } else if self.accept("RANGE") {
            Ok(builder.range(self.iri()?))
        } else {
            Err(self.expected("DOMAIN or RANGE"))
        }
    }

    /// A selection or a set operation, after its `ON`.
    fn operation(&mut self) -> Result<Form> {
        let first = self.iri()?;
        if self.accept("USE") {
            Ok(Form::Selection(first, self.select()?))
        } else if self.accept("MINUS") {
            Ok(Form::Difference(first, self.iri()?))
        } else if self.accept("UNION") {
            Ok(Form::Union(set(self.iris("UNION")?.into_iter().chain([first]))))
        } else if self.accept("INTERSECT") {
            Ok(Form::Intersection(set(self.iris("INTERSECT")?.into_iter().chain([first]))))
        } else {
            Err(self.expected("USE, MINUS, UNION or INTERSECT"))
        }
    }

    fn select(&mut self) -> Result<String> {
        self.query(&["SELECT"], self.query_len())
    }

    /// A query runs to the end of its statement, or to the next view of its ontology.
    fn query_len(&self) -> usize {
        self.rest.iter().position(|it| it.is("CREATE")).unwrap_or(self.rest.len())
    }

    /// The next `len` tokens as the text of a query, with its IRIs spelled out.
    fn query(&mut self, keywords: &[&str], len: usize) -> Result<String> {
        let (query, rest) = self.rest.split_at(len);
        let Some(first) = query.first().filter(|it| it.is_any(keywords)) else {
            return Err(self.expected(keywords[0]));
        };
        let keyword = if first.is("SELECT") { "SELECT" } else { "CONSTRUCT" };
        self.text.check_query(keyword, query, self.prologue)?;
        let mut text = keyword.to_owned();
        for (before, token) in query.iter().zip(&query[1..]) {
            text += &self.text.0[before.end()..token.start];
            match token.kind {
                Kind::Iri | Kind::PrefixedName => {
                    text += &self.prologue.iri(self.text, token)?.to_string()
                }
                _ => text += token.text,
            }
        }
        self.rest = rest;
        Ok(text)
    }

    fn iris(&mut self, separator: &str) -> Result<Vec<NamedNode>> {
        let mut iris = vec![self.iri()?];
        while self.accept(separator) {
            iris.push(self.iri()?);
        }
        Ok(set(iris))
    }

    fn iri(&mut self) -> Result<NamedNode> {
        match self.rest {
            [token, rest @ ..] if matches!(token.kind, Kind::Iri | Kind::PrefixedName) => {
                self.rest = rest;
                self.prologue.iri(self.text, token)
            }
            _ => Err(self.expected("an IRI")),
        }
    }

    fn accept(&mut self, keyword: &str) -> bool {
        let found = self.rest.first().is_some_and(|it| it.is(keyword));
        self.rest = &self.rest[usize::from(found)..];
        found
    }

    fn require(&mut self, keyword: &str) -> Result<()> {
        self.accept(keyword).then_some(()).ok_or_else(|| self.expected(keyword))
    }

    fn expected(&self, wanted: &str) -> Error {
        let (offset, found) = match self.rest.first() {
            Some(token) => (token.start, format!("`{}`", excerpt(token.text))),
            None => (self.end, "the end of the statement".into()),
        };
        self.text.error(ErrorKind::Syntax, offset, format!("expected {wanted}, found {found}"))
    }
}

impl fmt::Display for Definition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::View(view) => view.fmt(f),
            Self::External(ontology) => ontology.fmt(f),
        }
    }
}

/// The statement that defines it, without the closing semicolon.
impl fmt::Display for View {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (sort, under) = match self.sort {
            Sort::Class => ("CLASS", " SUBCLASSOF "),
            Sort::Property => ("PROPERTY", " SUBPROPERTYOF "),
        };
        write!(f, "CREATE {sort} VIEW {}", self.name)?;
        if let Form::Refinement(base) = &self.form {
            write!(f, " REFINE {base}")?;
        }
        for (keyword, iris) in
            [(" SET DOMAIN ", &self.domains), (" SET RANGE ", &self.ranges), (under, &self.parents)]
        {
            write_list(f, keyword, keyword, iris)?;
        }
        match &self.form {
            Form::Query(select) => write!(f, " USE {select}"),
            Form::Generation(construct) => {
                write!(f, " GENERATE{}", construct.trim_start_matches("CONSTRUCT"))
            }
            Form::Selection(base, select) => write!(f, " ON {base} USE {select}"),
            Form::Difference(kept, removed) => write!(f, " ON {kept} MINUS {removed}"),
            Form::Union(operands) => write_list(f, " ON ", " UNION ", operands),
            Form::Intersection(operands) => write_list(f, " ON ", " INTERSECT ", operands),
            Form::Renaming(base) => write!(f, " RENAME {base}"),
            Form::Refinement(_) => Ok(()),
        }
    }
}

/// The statement that defines it, without the closing semicolon.
impl fmt::Display for ExternalOntology {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "CREATE EXTERNAL ONTOLOGY {}", self.name)?;
        write_list(f, " DATABASE ", ", ", &self.graphs)?;
        write_list(f, " IMPORT CLASS ", ", ", &self.classes)?;
        write_list(f, " IMPORT PROPERTY ", ", ", &self.properties)?;
        self.views.iter().try_for_each(|view| write!(f, "\n  {view}"))
    }
}

fn write_list(
    f: &mut fmt::Formatter<'_>,
    first: &str,
    between: &str,
    iris: &[NamedNode],
) -> fmt::Result {
    let leads = [first].into_iter().chain(std::iter::repeat(between));
    leads.zip(iris).try_for_each(|(lead, iri)| write!(f, "{lead}{iri}"))
}
