//! The SPARQL 1.1 Graph Store HTTP Protocol.

use std::cell::RefCell;
use std::io::{Read, Seek, Write};
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::Extension;
use axum::body::{Body, Bytes};
use axum::extract::FromRequestParts;
use axum::http::header::{CONTENT_TYPE, LOCATION};
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::{self, MethodRouter};
use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, utf8_percent_encode};
use soda_runtime::RdfFormat;
use soda_runtime::oxrdf::{BlankNode, GraphName, NamedNode};
use soda_runtime::syntax::{Contexts, Document, Serializer};
use tempfile::SpooledTempFile;
use tokio::task;
use tokio_stream::{Stream, StreamExt};

use super::failure::{Failure, Result};
use super::guard::Visit;
use super::negotiate::Accept;
use super::params::{Params, chunks, header, iri, media_type, utf8};
use super::work::{self, Change};

/// The size past which an upload waits in a temporary file.
const IN_MEMORY_BYTES: usize = 1 << 20;
const MAX_FILES: usize = 100;
/// How much of a form may come before or between its files. Its parser holds all that in memory.
const MAX_BETWEEN_FILES: usize = 8 << 20;
/// What is encoded of a file's name in an IRI.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

pub(super) fn methods<S: Clone + Send + Sync + 'static>() -> MethodRouter<S> {
    routing::get(get).put(store).post(store).delete(delete)
}

/// What a request is about.
enum Target {
    Dataset,
    Default,
    Named(NamedNode),
}

impl<S: Sync> FromRequestParts<S> for Target {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let params = Params::from_request_parts(parts, state).await?;
        let visit = parts.extensions.get::<Visit>().ok_or_else(|| Failure::internal("no visit"))?;
        match (parts.uri.path(), params.get("graph")?, params.get("default")?) {
            ("/store", None, None) => Ok(Self::Dataset),
            ("/store", None, Some(_)) => Ok(Self::Default),
            ("/store", Some(graph), None) => iri(graph).map(Self::Named),
            (path, None, None) => iri(&visit.url(path)).map(Self::Named),
            _ => {
                Err(Failure::bad_request("name one graph: by the path, by `graph` or by `default`"))
            }
        }
    }
}

async fn get(
    Extension(visit): Extension<Visit>,
    target: Target,
    params: Params,
    headers: HeaderMap,
) -> Result<Response> {
    let accept = Accept::of(&headers);
    let format = match (params.format()?, &target) {
        (Some(format), _) => format,
        (None, Target::Dataset) => accept.dataset()?,
        (None, _) => accept.rdf()?,
    };
    work::stream(visit, move |job, reply| {
        let (source, serializer) = (job.visit.database.source()?, Serializer::new(format));
        let reply = reply.with_type(format.media_type());
        Ok(match target {
            Target::Dataset => serializer.write_source(&source, reply),
            Target::Default => serializer.write_graph(&source, &GraphName::DefaultGraph, reply),
            Target::Named(graph) => serializer.write_graph(&source, &graph, reply),
        }?)
    })
    .await
}

/// `PUT` replaces a graph and `POST` adds to it. A `POST` to the store itself adds a dataset, or
/// makes a new graph of a document in a format without graphs.
async fn store(
    Extension(visit): Extension<Visit>,
    method: Method,
    target: Target,
    params: Params,
    headers: HeaderMap,
    body: Body,
) -> Result<Response> {
    visit.check_may_write()?;
    if method == Method::PUT && matches!(target, Target::Dataset) {
        return Err(names_no_graph());
    }
    let triplesets = params.triplesets()?;
    // Received whole first, so that a slow client keeps no other writer waiting.
    let mut uploads = receive(&headers, body, visit.limits.upload_bytes).await?;
    work::change(visit, Change::Upload, move |job| {
        let database = &job.visit.database;
        let report = RefCell::default();
        let graph = match target {
            Target::Dataset if has_dataset(&mut uploads, &database.contexts())? => {
                database.import_documents(
                    uploads
                        .into_iter()
                        .map(|it| it.document(&job.visit.url("/store"), &triplesets, &report)),
                )?;
                return Ok(stored(None, report.take()));
            }
            Target::Dataset => {
                Some(iri(&job.visit.url(&format!("/store/{}", BlankNode::default().as_str())))?)
            }
            Target::Named(graph) => Some(graph),
            Target::Default => None,
        };
        let created = match &graph {
            Some(graph) if !database.source()?.contains_graph(graph.into())? => {
                Some(graph.as_str().to_owned())
            }
            _ => None,
        };
        let base =
            graph.as_ref().map_or_else(|| job.visit.url("/store"), |it| it.as_str().to_owned());
        let documents =
            uploads.into_iter().map(|upload| upload.document(&base, &triplesets, &report));
        let graph = graph.map_or(GraphName::DefaultGraph, GraphName::from);
        match method {
            Method::PUT => database.replace_graph(graph, documents)?,
            _ => database.import_graph(graph, documents)?,
        };
        Ok(stored(created, report.take()))
    })
    .await
}

/// The answer to an upload, with the graph that it has created and a report of what was left out.
fn stored(created: Option<String>, report: String) -> Response {
    match created {
        Some(graph) => {
            // A header is ASCII, so an IRI stands there as its URI.
            let location = utf8_percent_encode(&graph, CONTROLS).to_string();
            (StatusCode::CREATED, [(LOCATION, location)], report).into_response()
        }
        None if report.is_empty() => StatusCode::NO_CONTENT.into_response(),
        None => report.into_response(),
    }
}

async fn delete(Extension(visit): Extension<Visit>, target: Target) -> Result<StatusCode> {
    visit.check_may_write()?;
    work::change(visit, Change::Update, move |job| {
        let update = match target {
            Target::Dataset => return Err(names_no_graph()),
            Target::Default => "DROP DEFAULT".to_owned(),
            Target::Named(graph)
                if !job.visit.database.source()?.contains_graph((&graph).into())? =>
            {
                return Err(Failure::new(
                    StatusCode::NOT_FOUND,
                    format!("there is no graph {graph}"),
                ));
            }
            // A graph's name cannot be a parameter, and a valid IRI cannot leave its brackets.
            Target::Named(graph) => format!("DROP SILENT GRAPH {graph}"),
        };
        job.visit.database.update_with(&update, &job.options())?;
        Ok(StatusCode::NO_CONTENT)
    })
    .await
}

fn names_no_graph() -> Failure {
    Failure::bad_request("name a graph, with `?graph=IRI` or `?default`")
}

/// A body, or one part of it.
pub(super) struct Upload {
    content: SpooledTempFile,
    pub(super) name: String,
    /// For a part: a relative IRI that no other part of its form has.
    path: Option<String>,
    is_file: bool,
    format: Option<RdfFormat>,
}

impl Upload {
    /// Its text, if it is an input of a form and no file.
    pub(super) fn as_input(&mut self) -> Result<Option<String>> {
        if self.is_file {
            return Ok(None);
        } else if self.content.is_rolled() {
            return Err(Failure::too_large(IN_MEMORY_BYTES as u64));
        }
        let mut bytes = Vec::new();
        self.content.read_to_end(&mut bytes)?;
        utf8(bytes).map(Some)
    }

    /// Whether it is a sound document without a statement.
    pub(super) fn is_empty(&mut self, contexts: &Contexts) -> Result<bool> {
        let is_empty = self.preview(contexts).quads().is_ok_and(|mut it| it.next().is_none());
        self.content.rewind()?;
        Ok(is_empty)
    }

    /// For a look ahead of the import, which is left to report mistakes.
    fn preview(&mut self, contexts: &Contexts) -> Document<'_> {
        let document = Document::reader(&mut self.content).name(&self.name).base("x:/");
        let document = self.format.into_iter().fold(document, Document::format);
        document.contexts(contexts.clone()).notices(|_, _| ())
    }

    /// Each part has a base of its own below `base`, so that `<#me>` in two files is two objects.
    pub(super) fn document<'a>(
        self,
        base: &str,
        triplesets: &[NamedNode],
        report: &'a RefCell<String>,
    ) -> Document<'a> {
        let directory = base.trim_end_matches('/').replace('?', "%3F").replace('#', "%23");
        let base = self.path.map_or_else(|| base.to_owned(), |path| format!("{directory}/{path}"));
        let document = Document::reader(self.content).name(self.name).base(base);
        let document = triplesets.iter().cloned().fold(document, Document::tripleset);
        let document = document.notices(|notice, count| {
            report.borrow_mut().push_str(&format!("{notice} ({count})\n"));
        });
        match self.format {
            Some(format) => document.format(format),
            None => document,
        }
    }
}

/// Whether one is in a format with graphs or, if its format is not stated, has a named graph.
fn has_dataset(uploads: &mut [Upload], contexts: &Contexts) -> Result<bool> {
    for upload in uploads {
        let format = upload.format;
        let has_named_graph = || {
            let quads = upload.preview(contexts).quads().into_iter().flatten();
            quads.flatten().any(|quad| !quad.graph_name.is_default_graph())
        };
        let is_dataset = format.map_or_else(has_named_graph, RdfFormat::supports_datasets);
        upload.content.rewind()?;
        if is_dataset {
            return Ok(true);
        }
    }
    Ok(false)
}

pub(super) async fn receive(headers: &HeaderMap, body: Body, limit: u64) -> Result<Vec<Upload>> {
    let (chunks, media_type) = (chunks(headers, body, limit)?, media_type(headers));
    if media_type != "multipart/form-data" {
        let format = upload_format(&media_type)?;
        return Ok(vec![Upload {
            content: spool(chunks).await?,
            name: "the body".into(),
            path: None,
            is_file: true,
            format,
        }]);
    }
    let boundary = multer::parse_boundary(header(headers, CONTENT_TYPE).unwrap_or_default());
    let unclaimed = AtomicUsize::new(0);
    let chunks = chunks.map(|chunk| {
        let size = chunk.as_ref().map_or(0, Bytes::len);
        if unclaimed.fetch_add(size, Ordering::Relaxed) > MAX_BETWEEN_FILES {
            return Err(Failure::bad_request("the body is not the form that its type announces"));
        }
        chunk
    });
    let mut form = multer::Multipart::new(chunks, boundary.map_err(from_multipart)?);
    let mut uploads = Vec::<Upload>::new();
    while let Some(field) = form.next_field().await.map_err(from_multipart)? {
        let is_file = field.file_name().is_some();
        if uploads.iter().filter(|it| it.is_file == is_file).count() == MAX_FILES {
            let parts = if is_file { "files" } else { "inputs" };
            return Err(Failure::new(
                StatusCode::PAYLOAD_TOO_LARGE,
                format!("there are more than {MAX_FILES} {parts}"),
            ));
        }
        let name = field.file_name().or(field.name()).unwrap_or("a part").to_owned();
        let encoded = utf8_percent_encode(&name, RESERVED);
        let path = Some(match uploads.iter().filter(|it| it.name == name).count() {
            0 => encoded.to_string(),
            namesakes => format!("{encoded};{}", namesakes + 1),
        });
        // Web browsers label files by guesswork, so an unknown type leaves it to the content.
        let format = field.content_type().and_then(|it| upload_format(it.essence_str()).ok()?);
        let claim = |chunk: multer::Result<_>| {
            unclaimed.store(0, Ordering::Relaxed);
            chunk.map_err(from_multipart)
        };
        let content = spool(field.map(claim)).await?;
        uploads.push(Upload { content, name, path, is_file, format });
    }
    Ok(uploads)
}

fn from_multipart(error: multer::Error) -> Failure {
    match error {
        multer::Error::StreamReadFailed(cause) => {
            cause.downcast().map_or_else(Failure::bad_request, |ours| *ours)
        }
        error => Failure::bad_request(error),
    }
}

/// The format that a media type names. The types that clients send unasked name none, and
/// nor does HTML, whose content shows whether it has JSON-LD.
fn upload_format(media_type: &str) -> Result<Option<RdfFormat>> {
    match media_type {
        ""
        | "text/plain"
        | "text/html"
        | "application/octet-stream"
        | "application/gzip"
        | "application/x-www-form-urlencoded" => Ok(None),
        _ => RdfFormat::from_media_type(media_type).map(Some).ok_or_else(|| {
            Failure::new(
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
                format!("{media_type} is not an RDF format"),
            )
        }),
    }
}

async fn spool(mut chunks: impl Stream<Item = Result<Bytes>> + Unpin) -> Result<SpooledTempFile> {
    let mut file = SpooledTempFile::new(IN_MEMORY_BYTES);
    while let Some(chunk) = chunks.try_next().await? {
        let write = task::spawn_blocking(move || file.write_all(&chunk).map(|()| file));
        file = write.await.map_err(Failure::internal)??;
    }
    file.rewind()?;
    Ok(file)
}
