//! The five forms of a sequence: repeated triples, an `rdf:List`, and the containers.

use foldhash::HashSet;
use oxrdf::vocab::rdf;

use super::place::Place;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::vocab::Membership;
use crate::record::{Body, Draft, Name, Node, Properties, Value, ValueBuf, ValueList, Values};

/// How the values of a property turned out to hold their members.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Layout {
    Repeated,
    List,
    /// A SODA collection or an RDF container.
    Container,
}

/// What tells one member from a sequence of them, where a property has just one value.
#[derive(Clone, Copy)]
pub(crate) struct Expected<'a> {
    /// Whether the reader would itself write repeated triples.
    pub(crate) is_repeated: bool,
    /// Whether a member may itself have members.
    pub(crate) may_have_members: bool,
    /// Whether a node with these types is a member, if members can be typed nodes at all.
    pub(crate) is_member: Option<TypeTest<'a>>,
}

impl Expected<'_> {
    /// For members that are literals or links.
    pub(crate) fn terms(is_repeated: bool) -> Self {
        Self { is_repeated, may_have_members: false, is_member: None }
    }
}

type TypeTest<'a> = &'a dyn Fn(&[Oid]) -> Result<bool>;

pub(crate) type Visit<'v> = &'v mut dyn FnMut(Place<'_>, Value<'_>) -> Result<()>;

/// Visits the members that the values of a property stand for, in order.
pub(crate) fn read(
    place: Place<'_>,
    values: Values<'_>,
    expected: Expected<'_>,
    visit: Visit<'_>,
) -> Result<Layout> {
    if let Some(value) = values.single() {
        if value.is_nil() {
            return Ok(Layout::List);
        }
        // A set of references is not followed just to see whether its one member is a container.
        let is_opened = value.part().is_some()
            || value.with_link(place.dictionary(), |oid| {
                !expected.is_repeated || oid.starts_with("_:")
            })? == Some(true);
        let open = |place: Place<'_>, _, node: Node<'_>| {
            let layout = layout(place, &node, expected)?;
            if layout == Layout::Container {
                members(&node, &mut |member| visit(place, member))?;
            }
            Ok(layout)
        };
        match if is_opened { place.enter(value, open)? } else { None } {
            Some(Layout::Container) => return Ok(Layout::Container),
            Some(Layout::List) => return read_list(place, value, visit).map(|()| Layout::List),
            Some(Layout::Repeated) | None => {}
        }
    }
    for value in values {
        visit(place, value?)?;
    }
    Ok(Layout::Repeated)
}

fn layout(place: Place<'_>, node: &Node<'_>, expected: Expected<'_>) -> Result<Layout> {
    let has = |test: &dyn Fn(&Name) -> bool| node.properties().any(|(name, _)| test(name));
    let has_members = node.shape().slots.iter().any(|slot| slot.name.is_membership());
    if has_members && !expected.may_have_members {
        return Ok(Layout::Container);
    }
    if has(&|name| *name == Name::FIRST) {
        return Ok(Layout::List);
    }
    let types = node.types(place.dictionary())?;
    if expected.is_member.map_or(Ok(false), |is_member| is_member(&types))? {
        return Ok(Layout::Repeated);
    }
    let is_container = has_members
        || types
            .iter()
            .any(|ty| [rdf::SEQ, rdf::BAG, rdf::ALT].iter().any(|it| it.as_str() == ty.as_str()))
        || (!has(&|name| !name.is_typing())
            && (has(&|name| *name == Name::SODA_TYPE)
                || types.is_empty() && !expected.is_repeated));
    Ok(if is_container { Layout::Container } else { Layout::Repeated })
}

/// Visits the members of a collection or a container: by position, then those that have none.
#[inline]
pub(crate) fn members<'a>(
    node: &Node<'a>,
    visit: &mut dyn FnMut(Value<'a>) -> Result<()>,
) -> Result<()> {
    let slots = node.shape().slots.iter().enumerate();
    let mut slots = slots.filter(|(_, slot)| slot.name.is_membership()).map(|(at, _)| at);
    match (slots.next(), slots.next()) {
        (None, _) => Ok(()),
        (Some(at), None) => node.slot(at).try_for_each(|value| visit(value?)),
        _ => scattered_members(node)?.into_iter().try_for_each(visit),
    }
}

/// The members of a node with gaps, or with the same members under several properties.
fn scattered_members<'a>(node: &Node<'a>) -> Result<Vec<Value<'a>>> {
    let (mut placed, mut unplaced) = (Vec::new(), Vec::new());
    for (name, values) in node.properties().filter(|(name, _)| name.is_membership()) {
        for (value, index) in values.zip(1..) {
            match name.position().map(|(_, at)| at).or(name.membership().map(|_| index)) {
                Some(position) => placed.push((position, value?)),
                None => unplaced.push(value?),
            }
        }
    }
    placed.sort_unstable();
    placed.dedup();
    let mut seen: HashSet<Value<'_>> = placed.iter().map(|(_, value)| *value).collect();
    unplaced.retain(|value| seen.insert(*value));
    Ok(placed.into_iter().map(|(_, value)| value).chain(unplaced).collect())
}

/// Walks a list without recursion, through as many records as it runs through.
fn read_list(place: Place<'_>, head: Value<'_>, visit: Visit<'_>) -> Result<()> {
    let mut next = match head.part() {
        Some(number) => read_cells(place, number, visit)?,
        None => place.oid(head)?,
    };
    let mut seen = HashSet::default();
    while let Some(cell) = next {
        let located = place.others.locate(&place.address.sibling(cell.clone()))?;
        let Some(located) = located.filter(|_| seen.insert(cell)) else {
            return Err(broken_list());
        };
        next = located.read(place.dictionary(), place.others, |place, number, _| {
            read_cells(place, number, visit)
        })?;
    }
    Ok(())
}

/// Walks the cells that one record holds, and gives the next if it is elsewhere.
fn read_cells(place: Place<'_>, first: u32, visit: Visit<'_>) -> Result<Option<Oid>> {
    let mut number = first;
    // Parts form a tree, so only damage could make this go round.
    for _ in 0..place.body.size() {
        let cell = place.body.node(number)?;
        let (Some(member), Some(rest)) =
            (cell.get(&Name::FIRST).single(), cell.get(&Name::REST).single())
        else {
            break;
        };
        visit(place, member)?;
        match rest.part() {
            Some(next) => number = next,
            None if rest.is_nil() => return Ok(None),
            None => return place.oid(rest)?.map(Some).ok_or_else(broken_list),
        }
    }
    Err(broken_list())
}

fn broken_list() -> Error {
    let message =
        "the rdf:List is broken: each cell needs one rdf:first and one rdf:rest, up to rdf:nil";
    Error::new(ErrorKind::Mapping, message)
}

/// Replaces the members of a container, under the family of properties that it has, if any.
pub(crate) fn set_members(properties: &mut Properties, members: ValueList, family: Membership) {
    let families = properties
        .iter()
        .filter_map(|(name, _)| name.membership().or(name.position().map(|it| it.0)));
    let family = families.min().unwrap_or(family);
    properties.retain(|name| !name.is_membership());
    // With neither a member nor a type, nothing would show that it is a container.
    if members.is_empty() && !properties.iter().any(|(name, _)| name.is_typing()) {
        properties.values_mut(&Name::RDF_TYPE).push(ValueBuf::seq());
    }
    properties.push(Name::members(family), members);
}

/// Writes a list in place of the one at `old`, whose cells in this record are used again.
///
/// Gives its head, and the link with which the old list went on in another record, if it did.
pub(crate) fn write_list(
    draft: &mut Draft<'_>,
    old: Option<(&Body<'_>, Value<'_>)>,
    members: ValueList,
) -> Result<(ValueBuf, Option<ValueBuf>)> {
    let (mut cells, mut tail) = (Vec::new(), None);
    if let Some((body, mut cell)) = old {
        while let Some(number) = cell.part().filter(|_| cells.len() < body.size()) {
            let node = body.node(number)?;
            cell = node.get(&Name::REST).single().ok_or_else(broken_list)?;
            cells.push(number);
        }
        tail = (!cell.is_nil()).then(|| cell.to_buf());
    }
    let kept = cells.len().min(members.len());
    for number in cells.drain(kept..) {
        // Emptied first, since its member may live on in another cell.
        draft.set(number, &Properties::default())?;
        draft.remove(number)?;
    }
    for _ in kept..members.len() {
        cells.push(draft.new_part()?);
    }
    let mut rest = ValueBuf::nil();
    for (index, member) in members.into_iter().enumerate().rev() {
        let mut cell = match old.filter(|_| index < kept) {
            Some((body, _)) => Properties::of(&body.node(cells[index])?)?,
            None => Properties::default(),
        };
        *cell.values_mut(&Name::FIRST) = ValueList::from_buf([member]);
        *cell.values_mut(&Name::REST) = ValueList::from_buf([rest]);
        draft.set(cells[index], &cell)?;
        rest = ValueBuf::part(cells[index]);
    }
    Ok((rest, tail))
}
