//! The command line. The doc comments here are its help.

mod history;
mod parse;
mod text;
mod values;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use clap::{ArgGroup, Args, Parser, Subcommand, ValueEnum};
use soda_runtime::RdfFormat;
use soda_runtime::oxrdf::NamedNode;

pub(crate) use self::history::{Diff, History, Signature, State};
pub(crate) use self::parse::without_passwords;
pub(crate) use self::text::{Index, Search};
pub(crate) use self::values::{Graph, Name, Results, Rows, rdf_format, unbracketed};
use self::values::{address, context, graph, iri, name, results, seconds};

/// Work with SODA databases: objects whose data is plain RDF.
///
/// DB is a file or a server's URL.
///
/// Data goes to standard output; progress and errors go to standard error.
///
/// The exit status is 0 for success, 1 for a failure or a violation, and 2 for wrong usage.
#[derive(Parser)]
#[command(
    name = "soda",
    version,
    after_help = "\
Examples:
  soda import films.soda starwars.ttl
  soda query films.soda 'SELECT * { ?s ?p ?o } LIMIT 5'
  soda serve films.soda"
)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
    /// What queries, updates and validation may hold in memory between them, in MiB [default: 512]
    #[arg(long, value_name = "MIB", global = true)]
    pub(crate) memory: Option<u32>,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    Import(Import),
    Export(Export),
    Query(Query),
    Update(Update),
    Validate(Validate),
    Show(Show),
    Search(Search),
    Index(Index),
    History(History),
    Diff(Diff),
    Stats(Stats),
    Mine(Mine),
    Codegen(Codegen),
    Shapes(Shapes),
    View(View),
    Role(Role),
    Tripleset(Tripleset),
    Serve(Serve),
    Check(Check),
    #[command(alias = "copy")]
    Backup(Backup),
    Replicate(Replicate),
    Compact(Compact),
    Migrations(Migrations),
    Completions(Completions),
}

/// Add RDF files to a database, all of them or none
#[derive(Args)]
#[command(after_help = "\
Examples:
  soda import shop.soda schema.ttl products.nt.gz
  soda import shop.soda feed.rdf --graph https://example.org/feed
  soda import shop.soda page.html --context https://schema.org=schemaorg.jsonld
  soda import shop.soda offers.jsonld --fetch-contexts
  curl -s https://example.org/data | soda import shop.soda - --base https://example.org/")]
pub(crate) struct Import {
    /// The database, which is created if it is absent
    pub(crate) db: PathBuf,
    /// The files, which may be packed with gzip; - is standard input
    #[arg(value_name = "FILE", required = true)]
    pub(crate) files: Vec<PathBuf>,
    /// Put the statements of the files' default graph into this named graph
    #[arg(long, value_name = "IRI", value_parser = graph)]
    pub(crate) graph: Option<Graph>,
    /// Also put every statement into this tripleset; repeatable. For data that is stored already,
    /// use `soda tripleset`: an import would add its blank nodes again
    #[arg(long, value_name = "IRI", value_parser = name)]
    pub(crate) tag: Vec<Name>,
    #[command(flatten)]
    pub(crate) reading: Reading,
    #[command(flatten)]
    pub(crate) signature: Signature,
}

#[derive(Args, Clone)]
pub(crate) struct Reading {
    /// ttl, nt, nq, trig, rdf, jsonld or n3 [default: by extension and content]
    #[arg(long, value_name = "F", value_parser = rdf_format)]
    pub(crate) format: Option<RdfFormat>,
    /// Resolve relative IRIs against this [default: the URL of each file]
    #[arg(long, value_name = "IRI", value_parser = iri)]
    pub(crate) base: Option<NamedNode>,
    #[command(flatten)]
    pub(crate) contexts: ContextOptions,
    /// Refuse what JSON-LD defines as no data, such as a key with no IRI, instead of leaving it out
    #[arg(long)]
    pub(crate) strict: bool,
    /// Percent-encode what an IRI may not hold, such as a space, instead of refusing it
    #[arg(long)]
    pub(crate) lenient: bool,
}

#[derive(Args, Clone)]
pub(crate) struct ContextOptions {
    /// Take the JSON-LD context at this URL from this file; repeatable. A database remembers it
    #[arg(long, value_name = "URL=FILE", value_parser = context)]
    pub(crate) context: Vec<(String, PathBuf)>,
    /// Get other JSON-LD contexts over HTTP. A database remembers them
    #[arg(long)]
    pub(crate) fetch_contexts: bool,
}

/// Write a database as RDF
#[derive(Args)]
#[command(after_help = "\
Examples:
  soda export shop.soda > shop.trig
  soda export shop.soda --format ttl --graph https://example.org/feed
  soda export shop.soda --format rdf --plain
  soda export shop.soda --context https://schema.org > shop.jsonld")]
pub(crate) struct Export {
    /// The database
    pub(crate) db: PathBuf,
    /// trig, nq or jsonld; or ttl, nt, rdf or n3, which hold one graph [default: trig, or jsonld
    /// with --context]
    #[arg(long, value_name = "F", value_parser = rdf_format)]
    pub(crate) format: Option<RdfFormat>,
    /// Write only this graph, without its name; `default` is the default graph
    #[arg(long, value_name = "IRI", value_parser = graph)]
    pub(crate) graph: Option<Graph>,
    /// Write JSON-LD with the context in this file, or with the one at this URL, which an import
    /// has brought or which comes from a file
    #[arg(long, value_name = "FILE|URL|URL=FILE")]
    pub(crate) context: Option<String>,
    /// Get JSON-LD contexts over HTTP
    #[arg(long, requires = "context")]
    pub(crate) fetch_contexts: bool,
    /// Translate objects and schema to plain RDF and RDFS, without the SODA vocabulary
    #[arg(long)]
    pub(crate) plain: bool,
    /// Name the objects by numbers from N on, in the namespace of their class, instead of their OIDs
    #[arg(long, value_name = "N", requires = "plain")]
    pub(crate) number_from: Option<u64>,
    /// Add what RDFS and the SODA axioms entail
    #[arg(long)]
    pub(crate) rdfs: bool,
    #[command(flatten)]
    pub(crate) confinement: Confinement,
    #[command(flatten)]
    pub(crate) state: State,
}

/// Run a SPARQL query
///
/// The prefixes of the imported files need not be declared again.
#[derive(Args)]
#[command(after_help = "\
Examples:
  soda query shop.soda 'SELECT ?name { ?product rdfs:label ?name }'
  soda query shop.soda --file report.rq --results csv > report.csv
  soda query shop.soda 'DESCRIBE <https://example.org/kite>' --rdfs")]
pub(crate) struct Query {
    /// The database
    pub(crate) db: PathBuf,
    /// The query
    #[arg(required_unless_present = "file", conflicts_with = "file")]
    pub(crate) query: Option<String>,
    #[command(flatten)]
    pub(crate) request: Request,
    /// table, csv, tsv, json or xml; for a graph, any RDF format [default: table on a terminal,
    /// else tsv; ttl for a graph]
    #[arg(long, alias = "format", value_name = "F", value_parser = results)]
    pub(crate) results: Option<Results>,
    /// Answer under RDFS entailment with the SODA axioms
    #[arg(long)]
    pub(crate) rdfs: bool,
    #[command(flatten)]
    pub(crate) confinement: Confinement,
    #[command(flatten)]
    pub(crate) state: State,
}

/// Run a SPARQL update, all of it or none
#[derive(Args)]
#[command(after_help = "\
Examples:
  soda update shop.soda 'INSERT DATA { <urn:kite> rdfs:label \"Kite\" }'
  soda update shop.soda --file cleanup.ru
  soda update shop.soda 'LOAD <file:///tmp/more.ttl>' --allow-load")]
pub(crate) struct Update {
    /// The database, which is created if it is absent
    pub(crate) db: PathBuf,
    /// The update
    #[arg(required_unless_present = "file", conflicts_with = "file")]
    pub(crate) update: Option<String>,
    #[command(flatten)]
    pub(crate) request: Request,
    /// Let LOAD read local files. Nothing is ever fetched from the network
    #[arg(long)]
    pub(crate) allow_load: bool,
    /// Put every statement that is added into this tripleset; repeatable
    #[arg(long, value_name = "IRI", value_parser = name)]
    pub(crate) tag: Vec<Name>,
    /// Work only through this external ontology
    #[arg(long, value_name = "IRI", conflicts_with = "tag")]
    pub(crate) ontology: Option<String>,
    #[command(flatten)]
    pub(crate) signature: Signature,
}

#[derive(Args)]
pub(crate) struct Request {
    /// Read the text from this file; - is standard input
    #[arg(long, value_name = "F")]
    pub(crate) file: Option<PathBuf>,
    /// Resolve relative IRIs against this [default: the URL of the file]
    #[arg(long, value_name = "IRI", value_parser = iri)]
    pub(crate) base: Option<NamedNode>,
    /// Match patterns in all graphs, as if they were one default graph
    #[arg(long)]
    pub(crate) union: bool,
    /// Give up after this many seconds
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub(crate) timeout: Option<Duration>,
}

/// Check a database, or files taken together, against SHACL shapes and the SODA model
///
/// Prints a line for each finding, which starts with its severity or the id of its rule. Shapes
/// among the data are used too. Warnings alone leave the status at 0.
#[derive(Args)]
#[command(after_help = "\
Examples:
  soda validate shop.soda
  soda validate schema.ttl data.ttl
  soda validate catalog.ttl --shapes dcat-ap.ttl
  soda validate shop.soda --shapes shapes.ttl --report ttl > report.ttl")]
pub(crate) struct Validate {
    #[command(flatten)]
    pub(crate) data: Data,
    /// Check the shapes in these files, and not the SODA model
    #[arg(long, value_name = "FILE", num_args = 1..)]
    pub(crate) shapes: Vec<PathBuf>,
    /// Check only shapes, and print the W3C's report in this format: ttl, nt, rdf or jsonld
    #[arg(long, value_name = "FORMAT", value_parser = rdf_format)]
    pub(crate) report: Option<RdfFormat>,
    /// Check the shapes on all graphs merged, and not on each by itself
    #[arg(long)]
    pub(crate) union: bool,
}

#[derive(Args)]
pub(crate) struct Data {
    /// One database, or any number of RDF files
    #[arg(value_name = "DB|FILE", required = true)]
    pub(crate) inputs: Vec<PathBuf>,
    #[command(flatten)]
    pub(crate) reading: Reading,
}

/// Print an object with its tuples and collections
#[derive(Args)]
#[command(after_help = "\
Examples:
  soda show shop.soda https://example.org/kite
  soda show shop.soda ex:kite")]
pub(crate) struct Show {
    /// The database
    pub(crate) db: PathBuf,
    /// An IRI, a prefixed name, or _: and the label of a blank node
    pub(crate) oid: String,
    /// Look only in this graph, which may be `default` [default: all graphs]
    #[arg(long, value_name = "IRI", value_parser = graph)]
    pub(crate) graph: Option<Graph>,
    #[command(flatten)]
    pub(crate) state: State,
}

/// Count the statements of each graph and the instances of each class
#[derive(Args)]
#[command(after_help = "\
Example:
  soda stats shop.soda")]
pub(crate) struct Stats {
    /// The database
    pub(crate) db: PathBuf,
}

/// Turn any RDF into objects with a schema, and store them
///
/// Prints a report that names each node which was left loose, and why.
#[derive(Args)]
#[command(after_help = "\
Examples:
  soda mine people.ttl --into people.soda
  soda mine ontology.owl data.rdf --into data.soda --schema accept --rdfs
  soda mine feed.rdf --into news.soda --using news-schema.ttl")]
pub(crate) struct Mine {
    #[command(flatten)]
    pub(crate) data: Data,
    /// The database for the objects, which is created if it is absent
    #[arg(long, value_name = "DB")]
    pub(crate) into: PathBuf,
    /// Where the schema comes from [default: infer, or impose with --using]
    #[arg(long)]
    pub(crate) schema: Option<SchemaMode>,
    /// The file or the database with the schema to impose
    #[arg(long, value_name = "FILE", required_if_eq("schema", "impose"))]
    pub(crate) using: Option<PathBuf>,
    /// The namespace of the types that are made up [default: urn:soda:mined:]
    #[arg(long, value_name = "IRI", value_parser = iri)]
    pub(crate) ns: Option<NamedNode>,
    /// Apply RDFS entailment first
    #[arg(long)]
    pub(crate) rdfs: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum SchemaMode {
    /// Translate the data's own RDF Schema
    Accept,
    /// Build a schema from the regularities of the data
    Infer,
    /// Fit the data to the schema given with --using
    Impose,
}

/// Print a Rust module with structs for a schema, for SHACL shapes or for data
#[derive(Args)]
#[command(after_help = "\
Examples:
  soda codegen shop.soda --with jiff,rust_decimal > src/model.rs
  soda codegen schemaorg.ttl --class Recipe --class Person > src/schema.rs")]
pub(crate) struct Codegen {
    #[command(flatten)]
    pub(crate) data: Data,
    /// Generate only this class, by name or IRI, and what it needs; repeatable
    #[arg(long, value_name = "NAME")]
    pub(crate) class: Vec<String>,
    /// Use the types of these crates for dates, times and decimals, which are otherwise text
    #[arg(long, value_name = "CRATE", value_delimiter = ',')]
    pub(crate) with: Vec<Crate>,
}

#[derive(Clone, Copy, ValueEnum)]
#[value(rename_all = "snake_case")]
pub(crate) enum Crate {
    Jiff,
    Chrono,
    RustDecimal,
}

/// Store, list or drop SHACL shapes, which every writer then obeys
///
/// A shape takes the place of a stored one with the same IRI. If the data violates the shapes,
/// none is stored.
#[derive(Args)]
#[command(group = ArgGroup::new("action").required(true).args(["files", "list", "drop"]))]
#[command(override_usage = "soda shapes <DB> <FILE...|--list|--drop [IRI]...>")]
#[command(after_help = "\
Examples:
  soda shapes portal.soda dcat-ap.ttl
  soda shapes portal.soda --list
  soda shapes portal.soda --drop ex:DatasetShape")]
pub(crate) struct Shapes {
    /// The database, which is created if it is absent
    pub(crate) db: PathBuf,
    /// The files of the shapes; - is standard input
    #[arg(value_name = "FILE")]
    pub(crate) files: Vec<PathBuf>,
    /// Print the stored shapes as Turtle
    #[arg(long)]
    pub(crate) list: bool,
    /// Remove the shapes with these IRIs or prefixed names, or with none all shapes
    #[arg(long, value_name = "IRI", value_parser = name, num_args = 0..)]
    pub(crate) drop: Option<Vec<Name>>,
    #[command(flatten)]
    pub(crate) reading: Reading,
}

/// Define, list or drop views and external ontologies
#[derive(Args)]
#[command(group = ArgGroup::new("action").required(true).args(["script", "file", "list", "drop"]))]
#[command(override_usage = "soda view <DB> <SCRIPT|--file <F>|--list|--drop <IRI>>")]
#[command(after_help = "\
Examples:
  soda view uni.soda 'CREATE CLASS VIEW x:Idle ON x:Student MINUS x:Employee'
  soda view uni.soda --file views.txt
  soda view uni.soda --list
  soda view uni.soda --drop x:Idle")]
pub(crate) struct View {
    /// The database
    pub(crate) db: PathBuf,
    /// Statements of the view language
    pub(crate) script: Option<String>,
    /// Read the statements from this file; - is standard input
    #[arg(long, value_name = "F")]
    pub(crate) file: Option<PathBuf>,
    /// Print every definition, as a script
    #[arg(long)]
    pub(crate) list: bool,
    /// Remove the definition with this IRI or prefixed name
    #[arg(long, value_name = "IRI")]
    pub(crate) drop: Option<String>,
}

/// Define, list or drop roles, which see only the statements of their triplesets
#[derive(Args)]
#[command(group = ArgGroup::new("action").required(true).args(["name", "list", "drop"]))]
#[command(group = ArgGroup::new("rights").args(["triplesets", "unrestricted"]).requires("name"))]
#[command(
    override_usage = "soda role <DB> <NAME <TRIPLESET...|--unrestricted>|--list|--drop <NAME>>"
)]
#[command(after_help = "\
Examples:
  soda role crm.soda assistant https://example.org/contacts
  soda role crm.soda manager --unrestricted
  soda role crm.soda --list
  soda query crm.soda 'SELECT * { GRAPH ?g { ?s ?p ?o } }' --role assistant")]
pub(crate) struct Role {
    /// The database
    pub(crate) db: PathBuf,
    /// The role to define, or to define anew
    #[arg(requires = "rights")]
    pub(crate) name: Option<String>,
    /// The triplesets that it sees
    #[arg(value_name = "TRIPLESET", value_parser = name)]
    pub(crate) triplesets: Vec<Name>,
    /// Let it see everything
    #[arg(long)]
    pub(crate) unrestricted: bool,
    /// Print each role with its triplesets
    #[arg(long)]
    pub(crate) list: bool,
    /// Remove this role
    #[arg(long, value_name = "NAME")]
    pub(crate) drop: Option<String>,
}

/// List triplesets, or put whole objects with their parts into one or take them out
#[derive(Args)]
#[command(group = ArgGroup::new("objects").args(["class", "query", "object"]).multiple(true).requires("name"))]
#[command(override_usage = "soda tripleset <DB> [--list]
       soda tripleset <DB> <NAME> [--unassign] <--class <IRI>|--query <QUERY>|--object <OID>>...")]
#[command(after_help = "\
Examples:
  soda tripleset hr.soda --list
  soda tripleset hr.soda :staff --class :Employee
  soda tripleset hr.soda :staff --unassign --query 'SELECT ?e { ?e :hasLeft true }'
  soda tripleset hr.soda :staff --object :Senior --graph urn:soda:catalog")]
pub(crate) struct Tripleset {
    /// The database
    pub(crate) db: PathBuf,
    /// The tripleset to change
    #[arg(value_parser = name, requires = "objects")]
    pub(crate) name: Option<Name>,
    /// Print each tripleset with the number of its statements
    #[arg(long, conflicts_with = "name")]
    pub(crate) list: bool,
    /// The instances of this class and its subclasses; repeatable
    #[arg(long, value_name = "IRI", value_parser = name)]
    pub(crate) class: Vec<Name>,
    /// The objects in the one column of this SELECT query; repeatable
    #[arg(long)]
    pub(crate) query: Vec<String>,
    /// This object; repeatable
    #[arg(long, value_name = "OID")]
    pub(crate) object: Vec<String>,
    /// Only their statements in this graph, which may be `default` [default: all but the catalog]
    #[arg(long, value_name = "IRI", value_parser = graph, requires = "name")]
    pub(crate) graph: Option<Graph>,
    /// Take them out instead. No statement is deleted
    #[arg(long, requires = "name")]
    pub(crate) unassign: bool,
}

/// What part of a database a command works on.
#[derive(Args, Default)]
pub(crate) struct Confinement {
    /// Work only through this external ontology
    #[arg(long, value_name = "IRI", conflicts_with_all = ["role", "tripleset"])]
    pub(crate) ontology: Option<String>,
    /// See only what this role sees
    #[arg(long, value_name = "NAME", conflicts_with = "tripleset")]
    pub(crate) role: Option<String>,
    /// See only the statements of this tripleset; repeatable
    #[arg(long, value_name = "IRI", value_parser = name)]
    pub(crate) tripleset: Vec<Name>,
}

/// Serve a SPARQL endpoint at /sparql, a graph store at /store and an object browser at /
#[derive(Args)]
#[command(after_help = "\
A tokens file has a line for each token: the secret, `read` or `write`, optionally
`as NAME`, and optionally `role NAME` or `ontology IRI` to confine its holder. A role
only reads. A change to the file counts from the next request on.

Examples:
  soda serve shop.soda
  soda serve shop.soda --write
  soda serve shop.soda --bind 0.0.0.0:7878 --tokens tokens.txt --allow-host data.example.org")]
pub(crate) struct Serve {
    /// The database
    pub(crate) db: PathBuf,
    /// The address to listen on; port 0 takes a free one
    #[arg(long, value_name = "ADDR", value_parser = address, default_value = "127.0.0.1:7878")]
    pub(crate) bind: SocketAddr,
    /// Accept updates, uploads and edits in the browser
    #[arg(long, conflicts_with_all = ["role", "tripleset"])]
    pub(crate) write: bool,
    /// Let in only the holders of the tokens in this file
    #[arg(long, value_name = "FILE")]
    pub(crate) tokens: Option<PathBuf>,
    /// Listen beyond this machine although there are no tokens
    #[arg(long, conflicts_with = "tokens")]
    pub(crate) public: bool,
    /// Answer for this host name, besides localhost and IP addresses; repeatable
    #[arg(long, value_name = "NAME")]
    pub(crate) allow_host: Vec<String>,
    /// Let the pages of this origin use /sparql and /store, or with * those of any read; repeatable
    #[arg(long, value_name = "ORIGIN", value_parser = values::origin)]
    pub(crate) allow_origin: Vec<String>,
    /// Give up a query, an update or a page after this many seconds [default: 30]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub(crate) timeout: Option<Duration>,
    /// The size of the largest query or update, in MiB [default: 16]
    #[arg(long, value_name = "MIB")]
    pub(crate) max_query: Option<u32>,
    /// The size of the largest upload, in MiB [default: 1024]
    #[arg(long, value_name = "MIB")]
    pub(crate) max_upload: Option<u32>,
    #[command(flatten)]
    pub(crate) confinement: Confinement,
}

/// Read every record of a database, and compare the indexes with them
#[derive(Args)]
#[command(after_help = "\
Examples:
  soda check shop.soda
  soda check shop.soda --rebuild")]
pub(crate) struct Check {
    /// The database
    pub(crate) db: PathBuf,
    /// Make the indexes anew from the records first
    #[arg(long)]
    pub(crate) rebuild: bool,
}

/// Copy one committed state exactly, also while the database is in use or to another engine
#[derive(Args)]
#[command(after_help = "\
Examples:
  soda backup shop.soda shop-monday.soda
  soda backup shop.soda postgres://localhost/shop")]
pub(crate) struct Backup {
    /// The database
    pub(crate) db: PathBuf,
    /// A file or a server's URL, where nothing is stored yet
    pub(crate) target: PathBuf,
}

/// Bring a replica up to date, copying only what has changed
#[derive(Args)]
#[command(after_help = "\
Example:
  soda replicate shop.soda mirror.soda")]
pub(crate) struct Replicate {
    /// The database
    pub(crate) db: PathBuf,
    /// The replica, which is created if it is absent
    pub(crate) target: PathBuf,
}

/// Shrink a file that nobody has open to what it holds
#[derive(Args)]
#[command(after_help = "\
Example:
  soda compact shop.soda")]
pub(crate) struct Compact {
    /// The file
    pub(crate) db: PathBuf,
}

/// List the steps of an application's migrations that have run, the earliest first
#[derive(Args)]
#[command(after_help = "\
Example:
  soda migrations shop.soda")]
pub(crate) struct Migrations {
    /// The database
    pub(crate) db: PathBuf,
}

/// Print a script that completes these commands in a shell
#[derive(Args)]
#[command(after_help = "\
Examples:
  source <(soda completions bash)
  soda completions fish > ~/.config/fish/completions/soda.fish")]
pub(crate) struct Completions {
    /// The shell
    pub(crate) shell: clap_complete::Shell,
}
