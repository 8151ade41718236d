//! The form that creates or changes an object.
//!
//! It is a [`draft`] of the object, with the fields that the [`plan`] of its class has. It needs no
//! script: each button sends it, and gets back the next state.

mod action;
mod apply;
mod declared;
mod draft;
mod drafter;
mod literal;
mod merge;
mod pick;
mod plan;
mod report;
mod sort;
mod view;

use askama::Template;
use axum::http::StatusCode;
use soda_runtime::Oid;
use soda_runtime::mining::{Catalog, DynamicObject};
use soda_runtime::oxrdf::{GraphName, NamedNode};
use soda_runtime::validation::Kind;

use self::action::{Action, open_sorts};
use self::apply::Builder;
use self::draft::{Node, ROOT};
use self::drafter::Drafter;
pub(super) use self::pick::matches;
use self::plan::{Plan, Planner, types_of};
use self::report::{Problems, Report};
use self::view::{NodeView, Viewer, label};
use super::graphs::parameter;
use super::remarks::Remarks;
use super::{MAX_OFFERED, Outcome, hash, retried};
use crate::server::browser::frame::Content;
use crate::server::browser::names::Link;
use crate::server::browser::object::described;
use crate::server::browser::page::Page;
use crate::server::browser::scope::Scope;
use crate::server::browser::text::local_name;
use crate::server::failure::{Failure, Result};
use crate::server::params::iri;

/// The ids of the inputs for the OID of a new object, and for the name of another property.
const IDENTIFIER: &str = "identifier";
const PROPERTY: &str = "property";

struct Form<'a> {
    planner: &'a Planner<'a>,
    /// That of the stored object. A new one gets its OID from an input.
    oid: Option<Oid>,
    graph: GraphName,
    stored: Option<DynamicObject>,
    draft: Node,
    plan: Plan,
    problems: Problems,
    focus: String,
    status: StatusCode,
    /// Whether the object has changed since the form was last shown.
    was_stale: bool,
}

#[derive(Template)]
#[template(path = "edit/form.html")]
struct FormView<'a> {
    form: &'a Form<'a>,
    page: &'a Page<'a>,
    title: &'a str,
    back: String,
    classes: Vec<Link>,
    stamp: u64,
    node: NodeView<'a>,
    /// For a new object: its OID, and that of another instance if the class has a way to name them.
    identifier: Option<(String, Option<String>)>,
    /// Those that it can be in: the parameter and the name of each, and whether it is chosen.
    graphs: Vec<(String, String, bool)>,
    /// The properties of the class that are not in the form.
    offered: Vec<String>,
    sorts: Vec<String>,
    remarks: Remarks<'a>,
}

#[derive(Template)]
#[template(path = "edit/class.html")]
struct WhichClass<'a> {
    page: &'a Page<'a>,
    mistake: Option<String>,
}

/// A number that changes with any statement of an object.
fn stamp(object: Option<&DynamicObject>) -> Result<u64> {
    Ok(hash(object.map(DynamicObject::to_triples).transpose()?))
}

/// The form for a new object of a class.
pub(super) fn blank(page: &Page<'_>) -> Result<Content> {
    let class = match (page.params.get("class")?, page.params.get("name")?) {
        (Some(class), _) => Ok(iri(class)?),
        (None, Some(name)) => page.required_iri(name.trim()).map_err(|it| Some(it.message)),
        (None, None) => Err(None),
    };
    let class = match class {
        Ok(class) => class,
        Err(mistake) => return Content::new("New object", &WhichClass { page, mistake }),
    };
    let planner = &Planner::new(page)?;
    if planner.kind(&class)?.is_some_and(|it| it != Kind::Class) {
        let name = local_name(class.as_str());
        return Err(Failure::bad_request(format!(
            "a {name} exists only as a value: edit the object that is to have it"
        )));
    }
    let graph = match (page.chosen_graph()?, page.catalog.extent(&class, 0, 1)?.first()) {
        (Some(graph), _) => graph,
        (None, Some(other)) => page.graphs_of(other)?.into_iter().next().unwrap_or_default(),
        (None, None) => GraphName::DefaultGraph,
    };
    Form::fresh(planner, None, graph, None, vec![class])?.render()
}

/// The form for a stored object.
pub(super) fn show(page: &Page<'_>) -> Result<Content> {
    let (oid, planner): (Oid, _) = (page.params.required("oid")?.parse()?, &Planner::new(page)?);
    let graph = match page.graph_of(&oid, "/edit")? {
        Ok(graph) => graph,
        Err(question) => return Ok(question),
    };
    let stored = page.manager(&graph)?.object(&oid)?;
    let types = types_of(&stored);
    Form::fresh(planner, Some(oid), graph, Some(stored), types)?.render()
}

pub(super) fn submit(page: &Page<'_>) -> Result<Outcome> {
    let planner = &Planner::new(page)?;
    let mut form = Form::receive(planner)?;
    let outcome = match page.params.get("do")? {
        Some(action) => form.act(action).map(|()| None),
        None => retried(|| form.save()),
    };
    match outcome {
        Ok(Some(oid)) => {
            let scope =
                if page.scope.contains(&form.graph) { page.scope.clone() } else { Scope::All };
            return Ok(Outcome::Redirect(page.href_in(
                &scope,
                "/object",
                &[("oid", oid.as_str())],
            )));
        }
        Ok(None) => {}
        // Whatever has gone wrong, what was typed comes back.
        Err(failure) => {
            let Failure { status, message, .. } = page.job.blame(failure);
            (form.status, form.problems) =
                (status, [(ROOT.into(), vec![page.abridge(&message)])].into());
        }
    }
    form.render().map(Outcome::Show)
}

impl<'a> Form<'a> {
    fn new(
        planner: &'a Planner<'a>,
        oid: Option<Oid>,
        graph: GraphName,
        stored: Option<DynamicObject>,
        draft: Node,
    ) -> Result<Self> {
        let plan = planner.object(&draft.types, stored.as_ref())?;
        let (problems, focus, status, was_stale) = Default::default();
        Ok(Self { planner, oid, graph, stored, draft, plan, problems, focus, status, was_stale })
    }

    fn fresh(
        planner: &'a Planner<'a>,
        oid: Option<Oid>,
        graph: GraphName,
        stored: Option<DynamicObject>,
        types: Vec<NamedNode>,
    ) -> Result<Self> {
        let draft = Node { types, is_new: stored.is_none(), fields: Vec::new() };
        let mut form = Self::new(planner, oid, graph, stored, draft)?;
        Drafter::new(planner).add_fields(&mut form.draft, &form.plan, form.stored.as_ref())?;
        Ok(form)
    }

    fn receive(planner: &'a Planner<'a>) -> Result<Self> {
        let page = planner.page;
        let oid: Option<Oid> = page.params.get("oid")?.map(str::parse).transpose()?;
        let graph = page.chosen_graph()?.unwrap_or_default();
        let catalog = Catalog::new(planner.source.clone()).in_graph(graph.clone());
        let stored = oid.as_ref().map_or(Ok(None), |oid| described(&catalog, oid))?;
        Self::new(planner, oid, graph, stored, Node::parse(page.params)?)
    }

    fn is_stale(&self) -> Result<bool> {
        Ok(self.planner.page.typed("stamp") != stamp(self.stored.as_ref())?.to_string())
    }

    /// Does what a button other than Save says.
    fn act(&mut self, action: &str) -> Result<()> {
        let (page, drafter) = (self.planner.page, &mut Drafter::new(self.planner));
        if action == PROPERTY {
            match page.required_iri(page.typed(PROPERTY)) {
                Ok(property) => {
                    let sort = page.typed("sort").parse().unwrap_or(0);
                    self.focus = self.draft.add_property(drafter, &self.plan, property, sort)?;
                }
                Err(failure) => {
                    self.problems.insert(PROPERTY.into(), vec![failure.message]);
                    self.focus = PROPERTY.into();
                }
            }
        } else if !(action.starts_with("more ") && self.is_stale()?) {
            let stored = self.stored.as_ref();
            self.focus =
                Action::parse(action).perform(self.planner, &mut self.draft, &self.plan, stored)?;
        }
        Ok(())
    }

    /// Stores the object and gives its OID, unless it has changed meanwhile or has problems.
    fn save(&mut self) -> Result<Option<Oid>> {
        let page = self.planner.page;
        let mut manager = page.manager(&self.graph)?;
        let (catalog, mut mistakes) = (manager.catalog()?, Report::default());
        let oid = match &self.oid {
            Some(oid) => {
                self.stored = described(&catalog, oid)?;
                oid.clone()
            }
            None => new_oid(page, &catalog)?.unwrap_or_else(|reason| {
                mistakes.add(IDENTIFIER, reason);
                Oid::generate()
            }),
        };
        drop(catalog);
        if self.oid.is_some() && self.is_stale()? {
            return Ok(None);
        }
        self.draft.tidy(&mut Drafter::new(self.planner), &self.plan)?;
        let mut builder = Builder { planner: self.planner, manager: &manager, report: mistakes };
        let object = builder.object(&self.draft, &self.plan, &oid, self.stored.clone())?;
        let mut report = builder.report;
        if object.properties().next().is_none() && object.members().is_empty() {
            report.add(ROOT, "an object needs at least one value; to remove it, use Delete".into());
        }
        match manager.put_object(&object).and_then(|()| manager.check()) {
            Ok(()) if report.problems.is_empty() => {
                return Ok(manager.commit().map(|()| Some(oid))?);
            }
            Ok(()) => {}
            Err(error) if error.problems().is_empty() => return Err(error.into()),
            Err(error) => report.blame(self.planner, &manager, &oid, &error)?,
        }
        manager.rollback();
        (self.problems, self.status) = (report.problems, StatusCode::UNPROCESSABLE_ENTITY);
        Ok(None)
    }

    fn render(mut self) -> Result<Content> {
        let (planner, page) = (self.planner, self.planner.page);
        let drafter = &mut Drafter::new(planner);
        if page.request.is_posted && self.oid.is_some() && self.is_stale()? {
            // Rows go where they were sent before any come or go.
            self.draft.tidy(drafter, &self.plan)?;
            drafter.merge(&mut self.draft, &self.plan, self.stored.as_ref())?;
            (self.status, self.was_stale, self.focus) = (StatusCode::CONFLICT, true, String::new());
        }
        self.draft.tidy(drafter, &self.plan)?;

        let class = self.draft.types.first().map_or("", NamedNode::as_str);
        let (title, back) = match &self.oid {
            Some(oid) => {
                (format!("Edit {}", page.object_link(oid)?.text), page.term_link(oid.as_str()))
            }
            None => (format!("New {}", local_name(class)), page.class_link(class)),
        };
        let viewer = Viewer { planner, problems: &self.problems, focus: &self.focus };
        let offered = self.plan.fields.iter().filter(|it| it.is_rare);
        let view = FormView {
            form: &self,
            page,
            title: &title,
            back: back.href,
            classes: self.draft.types.iter().map(|it| page.class_link(it.as_str())).collect(),
            stamp: stamp(self.stored.as_ref())?,
            node: viewer.node(&self.draft, &self.plan, self.stored.as_ref(), ROOT.into(), "")?,
            identifier: self.oid.is_none().then(|| self.identifier()).transpose()?,
            graphs: self.graphs()?,
            offered: offered.map(|it| page.to_type(it.properties[0].as_str())).collect(),
            sorts: open_sorts().iter().map(label).collect(),
            remarks: page.remarks(true)?,
        };
        Ok(Content { status: self.status, ..Content::new(&title, &view)? })
    }

    /// It is made up front, so that a form that is sent twice makes one object.
    fn identifier(&self) -> Result<(String, Option<String>)> {
        let page = self.planner.page;
        let other =
            self.draft.types.first().map_or(Ok(Vec::new()), |it| page.catalog.extent(it, 0, 1))?;
        let other =
            other.first().filter(|it| !it.is_blank() && !it.as_str().starts_with("urn:uuid:"));
        let own =
            page.params.get(IDENTIFIER)?.map_or_else(|| Oid::generate().to_string(), str::to_owned);
        Ok((own, other.map(|it| page.to_type(it.as_str()))))
    }

    fn graphs(&self) -> Result<Vec<(String, String, bool)>> {
        let (page, mut graphs) = (self.planner.page, vec![self.graph.clone()]);
        if self.oid.is_none() && page.scope == Scope::All {
            let named = page.source.graphs()?.into_iter().take(MAX_OFFERED).map(GraphName::from);
            let all = [GraphName::DefaultGraph].into_iter().chain(named);
            graphs.extend(all.filter(|it| *it != self.graph && page.scope.contains(it)));
        }
        Ok(graphs
            .iter()
            .map(|it| (parameter(it), page.graph_link(it).text, *it == self.graph))
            .collect())
    }

    fn problems(&self, path: &str) -> &[String] {
        self.problems.get(path).map_or(&[], Vec::as_slice)
    }
}

/// The OID that was typed for a new object, or what is wrong with it. No graph may have it.
fn new_oid(page: &Page<'_>, catalog: &Catalog) -> Result<Result<Oid, String>> {
    Ok(match page.typed(IDENTIFIER) {
        "" => Ok(Oid::generate()),
        text => match page.required_iri(text).map(Oid::from) {
            Ok(oid) if described(catalog, &oid)?.is_some() || !page.graphs_of(&oid)?.is_empty() => {
                Err(format!("is taken by “{}”", page.name(&oid)?))
            }
            oid => oid.map_err(|it| it.message),
        },
    })
}
