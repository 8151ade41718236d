//! Tables, columns and foreign keys, with the IRIs that they map to.

use oxrdf::NamedNode;
use rusqlite::{Connection, OptionalExtension};

use super::values::{Declared, escape};

pub(super) struct Table {
    pub(super) name: String,
    pub(super) class: NamedNode,
    pub(super) columns: Vec<Column>,
    /// The places of the columns of the primary key.
    pub(super) key: Vec<usize>,
    /// The places of the cells that order the rows, each with the collation that tells its values
    /// apart. That of a primary key need not be that of its column.
    pub(super) order: Vec<(usize, String)>,
    /// What `SELECT` calls the row's number, if it has one. It comes after the columns.
    pub(super) rowid: Option<&'static str>,
    pub(super) references: Vec<Reference>,
}

pub(super) struct Column {
    pub(super) name: String,
    pub(super) property: NamedNode,
    pub(super) declared: Declared,
}

/// A foreign key.
pub(super) struct Reference {
    pub(super) property: NamedNode,
    pub(super) from: Vec<usize>,
    pub(super) parent: usize,
    pub(super) to: Vec<usize>,
    /// How each column of the parent compares its values, which decides what refers to it.
    pub(super) collations: Vec<Option<String>>,
}

impl Table {
    /// The ordinary tables, by name.
    pub(super) fn all(connection: &Connection, base: &str) -> rusqlite::Result<Vec<Self>> {
        let sql = r"SELECT name, wr FROM pragma_table_list
            WHERE schema = 'main' AND type = 'table' AND name NOT LIKE 'sqlite\_%' ESCAPE '\'
            ORDER BY name";
        let mut tables: Vec<Self> = connection
            .prepare(sql)?
            .query_map([], |row| Self::read(connection, base, row.get(0)?, row.get(1)?))?
            .collect::<Result<_, _>>()?;
        for at in 0..tables.len() {
            tables[at].references = tables[at].read_references(connection, &tables)?;
        }
        Ok(tables)
    }

    fn read(
        connection: &Connection,
        base: &str,
        name: String,
        is_without_rowid: bool,
    ) -> rusqlite::Result<Self> {
        let class = NamedNode::new_unchecked([base, &escape(&name)].concat());
        let (mut columns, mut key) = (Vec::new(), Vec::new());
        let mut query =
            connection.prepare_cached("SELECT name, type, pk FROM pragma_table_xinfo(?)")?;
        let mut rows = query.query([&name])?;
        while let Some(row) = rows.next()? {
            let (name, declared, place): (String, String, u32) = row.try_into()?;
            key.extend((place > 0).then_some((place, columns.len())));
            let property =
                NamedNode::new_unchecked(format!("{}#{}", class.as_str(), escape(&name)));
            columns.push(Column { name, property, declared: Declared::of(&declared) });
        }
        key.sort_unstable();
        let is_free = |alias: &&str| !columns.iter().any(|it| it.name.eq_ignore_ascii_case(alias));
        let rowid =
            ["_rowid_", "rowid", "oid"].into_iter().find(is_free).filter(|_| !is_without_rowid);
        let key = key.into_iter().map(|(_, column)| column).collect();
        let sql = r"SELECT cid, coll FROM pragma_index_list(?) AS list, pragma_index_xinfo(list.name)
            WHERE origin = 'pk' AND key ORDER BY seqno";
        let order = match rowid {
            Some(_) => vec![(columns.len(), "BINARY".into())],
            None => connection
                .prepare_cached(sql)?
                .query_map([&name], |row| Ok((row.get::<_, u16>(0)?.into(), row.get(1)?)))?
                .collect::<Result<_, _>>()?,
        };
        Ok(Self { name, class, columns, key, order, rowid, references: Vec::new() })
    }

    /// SQLite lets a foreign key name a table or a column that does not exist. It links nothing.
    fn read_references(
        &self,
        connection: &Connection,
        tables: &[Self],
    ) -> rusqlite::Result<Vec<Reference>> {
        let sql =
            r#"SELECT id, "table", "from", "to" FROM pragma_foreign_key_list(?) ORDER BY id, seq"#;
        let pairs: Vec<(u32, String, String, Option<String>)> = connection
            .prepare_cached(sql)?
            .query_map([&self.name], |row| row.try_into())?
            .collect::<Result<_, _>>()?;
        let references = pairs.chunk_by(|a, b| a.0 == b.0).filter_map(|pairs| {
            let parent = tables.iter().position(|it| it.name.eq_ignore_ascii_case(&pairs[0].1))?;
            let from: Vec<usize> =
                pairs.iter().map(|it| self.column(&it.2)).collect::<Option<_>>()?;
            let to = pairs.iter().enumerate().map(|(at, (.., to))| match to {
                Some(name) => tables[parent].column(name),
                None => tables[parent].key.get(at).copied(),
            });
            let names: Vec<_> = from.iter().map(|&at| escape(&self.columns[at].name)).collect();
            let property = format!("{}#ref-{}", self.class.as_str(), names.join(";"));
            let (property, to) = (NamedNode::new_unchecked(property), to.collect::<Option<_>>()?);
            Some((property, from, parent, to))
        });
        let reference = |(property, from, parent, to): (_, _, usize, Vec<usize>)| {
            let collations = to.iter().map(|&at| tables[parent].collation(connection, at));
            let collations = collations.collect::<Result<_, _>>()?;
            Ok(Reference { property, from, parent, to, collations })
        };
        references.map(reference).collect()
    }

    /// The collation by which a column is unique, unless that compares bytes.
    fn collation(&self, connection: &Connection, at: usize) -> rusqlite::Result<Option<String>> {
        let sql = r#"SELECT coll FROM pragma_index_list(?) AS list, pragma_index_xinfo(list.name) AS info
            WHERE list."unique" AND info.name = ? AND upper(coll) <> 'BINARY'"#;
        let names = [&self.name, &self.columns[at].name];
        connection.prepare_cached(sql)?.query_row(names, |row| row.get(0)).optional()
    }

    fn column(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name.eq_ignore_ascii_case(name))
    }

    /// How SQL names the cell at a place in a row.
    pub(super) fn cell(&self, at: usize) -> String {
        self.columns.get(at).map_or(self.rowid.unwrap_or("NULL").to_owned(), |it| quote(&it.name))
    }
}

pub(super) fn quote(identifier: &str) -> String {
    format!("\"{}\"", identifier.replace('"', "\"\""))
}
