//! From a pattern to the rows that may match it, and from a row to its statements.

use std::iter;
use std::sync::Arc;

use oxrdf::vocab::rdf;
use oxrdf::{BlankNode, GraphName, NamedNode, NamedOrBlankNode, Quad, Term};
use parking_lot::Mutex;
use percent_encoding::percent_decode_str;
use rusqlite::types::{Value, ValueRef};
use rusqlite::{Connection, params_from_iter};

use super::failure;
use super::schema::{Reference, Table, quote};
use super::values::{Declared, cells_of, escape};
use crate::error::{Error, ErrorKind, Result};
use crate::source::Pattern;

/// So many rows are read at a time.
const PAGE_ROWS: usize = 512;

/// One read transaction.
pub(super) struct Transaction {
    pub(super) connection: Mutex<Connection>,
    pub(super) tables: Vec<Table>,
    pub(super) graph: GraphName,
}

/// The cells of a row, and then its number. Those that were not asked for are `NULL`.
type Row = Vec<Value>;

/// Cells as SQL names them, each with the values that it may have.
type Conditions = Vec<(String, Vec<Value>)>;

/// Some rows of one table.
pub(super) struct Scan {
    table: usize,
    /// A row must meet one of these.
    alternatives: Vec<Conditions>,
    /// The columns to read besides the key. A cell that cannot be read fails only who asks for it.
    columns: Vec<usize>,
}

impl Scan {
    /// The scans that cover the matches of a pattern.
    pub(super) fn all(transaction: &Transaction, pattern: &Pattern) -> Result<Vec<Self>> {
        if let Some(subject) = &pattern.subject {
            let scan = Self::of_node(transaction, subject, |at| {
                columns_for(&transaction.tables[at], pattern)
            });
            return Ok(scan.into_iter().collect());
        }
        let node = pattern.object.clone().and_then(|object| object.try_into().ok());
        let target = node.map(|node| transaction.row_of(&node, pattern)).transpose()?.flatten();
        let is_wanted = |property: &NamedNode| asks_for(pattern, property);
        let scan = |(at, table): (usize, &Table)| {
            let columns =
                table.columns.iter().enumerate().filter(|(_, it)| is_wanted(&it.property));
            let references = table.references.iter().filter(|it| is_wanted(&it.property));
            let is_typing = is_wanted(&rdf::TYPE.into());
            let alternatives: Vec<Conditions> = match (&pattern.object, &target) {
                (Some(Term::Literal(literal)), _) => columns
                    .map(|(at, _)| vec![(table.cell(at), cells_of(literal.value()))])
                    .collect(),
                (_, Some((parent, row))) => {
                    let references = references.filter(|it| it.parent == *parent);
                    references.map(|it| referring(table, it, row)).collect()
                }
                (Some(object), None) => {
                    let is_class = is_typing && object.as_ref() == table.class.as_ref().into();
                    is_class.then(Vec::new).into_iter().collect()
                }
                (None, None) => {
                    let is_used = is_typing || columns.count() + references.count() > 0;
                    is_used.then(Vec::new).into_iter().collect()
                }
            };
            let columns = columns_for(table, pattern);
            (!alternatives.is_empty()).then_some(Self { table: at, alternatives, columns })
        };
        Ok(transaction.tables.iter().enumerate().filter_map(scan).collect())
    }

    /// The scan for the row that a node may stand for. `columns` gets the place of its table.
    fn of_node(
        transaction: &Transaction,
        node: &NamedOrBlankNode,
        columns: impl Fn(usize) -> Vec<usize>,
    ) -> Option<Self> {
        transaction.tables.iter().enumerate().find_map(|(at, table)| {
            let conditions = match node {
                NamedOrBlankNode::BlankNode(blank) => {
                    let rowid = blank.as_str().strip_prefix(&blank_prefix(table))?.parse().ok()?;
                    vec![(table.cell(table.columns.len()), vec![Value::Integer(rowid)])]
                }
                NamedOrBlankNode::NamedNode(iri) => {
                    let key = iri.as_str().strip_prefix(table.class.as_str())?.strip_prefix('/')?;
                    let cells = table.key.iter().zip(key.split(';')).map(|(&column, pair)| {
                        let text =
                            percent_decode_str(pair.split_once('=')?.1).decode_utf8().ok()?;
                        Some((table.cell(column), cells_of(&text)))
                    });
                    cells
                        .collect::<Option<Conditions>>()
                        .filter(|it| it.len() == table.key.len().max(1))?
                }
            };
            Some(Self { table: at, alternatives: vec![conditions], columns: columns(at) })
        })
    }

    /// The statements of the rows that match a pattern.
    pub(super) fn run(
        self,
        transaction: &Arc<Transaction>,
        pattern: &Pattern,
    ) -> impl Iterator<Item = Result<Quad>> + Send + use<> {
        let (transaction, pattern, mut last) =
            (Arc::clone(transaction), pattern.clone(), Some(None));
        let pages = iter::from_fn(move || {
            let after: Option<Row> = last.take()?;
            Some(self.page(&transaction, after.as_ref()).and_then(|mut rows| {
                let mut quads = Vec::new();
                for row in &rows {
                    quads.extend(transaction.statements(
                        &transaction.tables[self.table],
                        row,
                        &pattern,
                    )?);
                }
                last = (rows.len() == PAGE_ROWS).then(|| rows.pop());
                Ok(quads)
            }))
        });
        pages.flat_map(|page| {
            page.map_or_else(|error| vec![Err(error)], |it| it.into_iter().map(Ok).collect())
        })
    }

    /// The first rows, or those that follow one.
    fn page(&self, transaction: &Transaction, after: Option<&Row>) -> Result<Vec<Row>> {
        let table = &transaction.tables[self.table];
        let (order, mut parameters) = (&table.order, Vec::new());
        if order.is_empty() {
            let message = format!("the rows of the table {:?} cannot be told apart", table.name);
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        let mut alternatives = Vec::new();
        for conditions in &self.alternatives {
            let mut tests = vec!["1".to_owned()];
            for (cell, values) in conditions {
                tests.push(format!("{cell} IN ({})", list(values.iter().map(|_| "?".into()))));
                parameters.extend(values);
            }
            alternatives.push(tests.join(" AND "));
        }
        let is_read =
            |at| at == table.columns.len() || table.key.contains(&at) || self.columns.contains(&at);
        let cells = list(
            (0..=table.columns.len())
                .map(|at| if is_read(at) { table.cell(at) } else { "NULL".into() }),
        );
        let mut sql = format!(
            "SELECT {cells} FROM {} WHERE ({})",
            quote(&table.name),
            alternatives.join(" OR ")
        );
        if let Some(row) = after {
            let cells = list(order.iter().map(|(at, _)| table.cell(*at)));
            let bounds = list(order.iter().map(|(_, it)| format!("? COLLATE {}", quote(it))));
            sql += &format!(" AND ({cells}) > ({bounds})");
            parameters.extend(order.iter().map(|(at, _)| &row[*at]));
        }
        let order =
            order.iter().map(|(at, it)| format!("{} COLLATE {}", table.cell(*at), quote(it)));
        sql += &format!(" ORDER BY {} LIMIT {PAGE_ROWS}", list(order));

        let failure = |error| failure(error).context(format_args!("the table {:?}", table.name));
        let connection = transaction.connection.lock();
        let mut query = connection.prepare_cached(&sql).map_err(failure)?;
        let (mut rows, mut page) =
            (query.query(params_from_iter(parameters)).map_err(failure)?, Vec::new());
        while let Some(row) = rows.next().map_err(failure)? {
            let cell = |at| owned(row.get_ref(at).map_err(failure)?, table, at);
            page.push((0..=table.columns.len()).map(cell).collect::<Result<_>>()?);
        }
        Ok(page)
    }
}

impl Transaction {
    /// The row that a node stands for, as far as the links in a pattern refer to it, and the place
    /// of its table.
    fn row_of(&self, wanted: &NamedOrBlankNode, pattern: &Pattern) -> Result<Option<(usize, Row)>> {
        let referred = |parent| {
            let links = self.tables.iter().flat_map(|table| &table.references);
            let links = links.filter(|it| it.parent == parent && asks_for(pattern, &it.property));
            links.flat_map(|it| it.to.clone()).collect()
        };
        let Some(scan) = Scan::of_node(self, wanted, referred) else { return Ok(None) };
        // The scan for the key `007` also finds `7`.
        let mut rows = scan.page(self, None)?.into_iter();
        let row = rows.find(|row| node(&self.tables[scan.table], row) == *wanted);
        Ok(row.map(|row| (scan.table, row)))
    }

    fn statements(&self, table: &Table, row: &Row, pattern: &Pattern) -> Result<Vec<Quad>> {
        let (subject, mut quads) = (node(table, row), Vec::new());
        let is_wanted = |property: &NamedNode| asks_for(pattern, property);
        let mut add = |property: NamedNode, object: Term| {
            let quad = Quad::new(subject.clone(), property, object, self.graph.clone());
            // Two foreign keys may say the same.
            if pattern.matches(&quad) && (quad.object.is_literal() || !quads.contains(&quad)) {
                quads.push(quad);
            }
        };
        add(rdf::TYPE.into(), table.class.clone().into());
        for (column, cell) in
            table.columns.iter().zip(row).filter(|(it, _)| is_wanted(&it.property))
        {
            column
                .declared
                .literal(cell)
                .into_iter()
                .for_each(|it| add(column.property.clone(), it.into()));
        }
        for reference in table.references.iter().filter(|it| is_wanted(&it.property)) {
            self.follow(reference, row)?
                .into_iter()
                .for_each(|it| add(reference.property.clone(), it.into()));
        }
        Ok(quads)
    }

    /// The row that a foreign key leads to. With a `NULL` in it, or dangling, it leads to none.
    fn follow(&self, reference: &Reference, row: &Row) -> Result<Option<NamedOrBlankNode>> {
        let table = &self.tables[reference.parent];
        let pairs = iter::zip(&reference.to, &reference.from);
        let alternatives =
            vec![pairs.map(|(&to, &from)| (table.cell(to), vec![row[from].clone()])).collect()];
        let scan = Scan { table: reference.parent, alternatives, columns: Vec::new() };
        let parents = scan.page(self, None)?;
        Ok(parents.first().map(|parent| node(table, parent)))
    }
}

fn asks_for(pattern: &Pattern, property: &NamedNode) -> bool {
    pattern.predicate.as_ref().is_none_or(|it| it == property)
}

/// The columns whose values or links can match a pattern.
fn columns_for(table: &Table, pattern: &Pattern) -> Vec<usize> {
    let object = pattern.object.as_ref();
    let values = table.columns.iter().enumerate().filter(|_| object.is_none_or(Term::is_literal));
    let values = values.filter(|(_, it)| asks_for(pattern, &it.property)).map(|(at, _)| at);
    let links = table.references.iter().filter(|_| !object.is_some_and(Term::is_literal));
    let links = links.filter(|it| asks_for(pattern, &it.property)).flat_map(|it| it.from.clone());
    values.chain(links).collect()
}

/// The conditions under which a row of a table may refer to a parent. SQLite compares as the parent's columns do, so
/// `'7'` can refer to `7`, and `'ann'` to `'Ann'`.
fn referring(table: &Table, reference: &Reference, parent: &Row) -> Conditions {
    let condition = |at: usize| {
        let (cell, key) = (table.cell(reference.from[at]), &parent[reference.to[at]]);
        let collation = reference.collations[at].iter().map(|it| format!(" COLLATE {}", quote(it)));
        let values = Declared::Nothing.literal(key).map(|it| cells_of(it.value()));
        (iter::once(cell).chain(collation).collect(), values.unwrap_or_default())
    };
    (0..reference.from.len()).map(condition).collect()
}

/// An IRI made of the primary key, or a blank node for a row without a whole one.
fn node(table: &Table, row: &Row) -> NamedOrBlankNode {
    let pairs = table.key.iter().map(|&at| {
        let column = &table.columns[at];
        Some(format!(
            "{}={}",
            escape(&column.name),
            escape(column.declared.literal(&row[at])?.value())
        ))
    });
    match (pairs.collect::<Option<Vec<_>>>().filter(|pairs| !pairs.is_empty()), row.last()) {
        (Some(pairs), _) => {
            NamedNode::new_unchecked(format!("{}/{}", table.class.as_str(), pairs.join(";"))).into()
        }
        (None, rowid) => {
            let rowid = if let Some(Value::Integer(rowid)) = rowid { *rowid } else { 0 };
            BlankNode::new_unchecked(format!("{}{rowid}", blank_prefix(table))).into()
        }
    }
}

fn blank_prefix(table: &Table) -> String {
    let hash = siphasher::sip::SipHasher13::new().hash(table.class.as_str().as_bytes());
    format!("row{hash:016x}_")
}

fn list(items: impl Iterator<Item = String>) -> String {
    Vec::from_iter(items).join(", ")
}

fn owned(cell: ValueRef<'_>, table: &Table, at: usize) -> Result<Value> {
    Ok(match cell {
        ValueRef::Null => Value::Null,
        ValueRef::Integer(number) => Value::Integer(number),
        ValueRef::Real(number) => Value::Real(number),
        ValueRef::Blob(bytes) => Value::Blob(bytes.to_vec()),
        ValueRef::Text(bytes) => Value::Text(String::from_utf8(bytes.to_vec()).map_err(|_| {
            let (column, table) = (table.cell(at), quote(&table.name));
            Error::new(
                ErrorKind::Mapping,
                format!("the column {column} of {table} has text that is not UTF-8"),
            )
        })?),
    })
}
