//! Pairing the members of a list that hold data which the struct does not map.

use foldhash::HashSet;

use super::identify::{Likeness, identify};
use super::{Site, Writer};
use crate::dataset::alike::are_alike;
use crate::dataset::place::Place;
use crate::error::{Error, ErrorKind, Result};
use crate::model::description::Concept;
use crate::model::scalar::Scalar;
use crate::model::vocab::{JSON, ZONES};
use crate::object::image::Image;
use crate::object::read::{entry_slots, is_for_language};
use crate::record::{Name, Node, Value};

impl Writer<'_> {
    /// Replaces `pairs`, which are a guess, with certain ones if unmapped data hangs on them.
    pub(super) fn make_certain(
        &self,
        place: Place<'_>,
        owner: &'static Concept,
        olds: &[(Value<'_>, &Image<'_>)],
        new: &Image<'_>,
        pairs: &mut Vec<Option<usize>>,
    ) -> Result<()> {
        let (news, is_ordered) = (new.children(), matches!(new, Image::Sequence(_)));
        // An entry of a map is told by its key.
        let may_hold_more = |(value, image): &(Value<'_>, &Image<'_>)| match image {
            Image::Node(_) | Image::Sequence(_) | Image::Set(..) => true,
            other => value.is_literal() && json(other).is_some(),
        };
        if news.is_empty() || !olds.iter().any(may_hold_more) {
            return Ok(());
        }
        let mut is_kept = vec![false; olds.len()];
        for (new, at) in news.iter().zip(&*pairs) {
            at.inspect(|&at| is_kept[at] = olds[at].1 == new);
        }
        let in_doubt =
            HashSet::from_iter((0..olds.len()).filter(|at| !is_kept[*at]).map(|at| olds[at].1));
        let holds_more = |at: usize| self.holds_more(place, owner, olds[at]);
        let mut hangs_on_it = false;
        for at in
            (0..olds.len()).filter(|at| !in_doubt.is_empty() && in_doubt.contains(olds[*at].1))
        {
            hangs_on_it = hangs_on_it || holds_more(at)?;
        }
        if hangs_on_it {
            let old = Vec::from_iter(olds.iter().map(|(_, image)| likeness(image)));
            let new = Vec::from_iter(news.iter().map(likeness));
            let stored = |at: usize| (place.body, olds[at].0.into());
            *pairs = identify(&old, &new, is_ordered, &holds_more, &|a, b| {
                are_alike(stored(a), stored(b))
            })?;
        }
        Ok(())
    }

    /// Ends the pairs of a container that has got another type, since that admits none of the old
    /// members but the tuples that were only renamed.
    pub(super) fn part_from_retyped(
        &self,
        place: Place<'_>,
        site: Site<'_>,
        olds: &[(Value<'_>, &Image<'_>)],
        pairs: &mut [Option<usize>],
    ) -> Result<()> {
        for pair in pairs {
            let Some(old @ (value, image)) = pair.map(|at| olds[at]) else { continue };
            let is_renamed = |_: Place<'_>, _, node: Node<'_>| match image {
                Image::Node(tuple) if !site.is_plain => {
                    self.target.is_instance(&node.types(place.dictionary())?, tuple.concept())
                }
                _ => Ok(false),
            };
            // An `other` variant has no form but the stored one.
            let is_other = matches!(image, Image::Node(it) if it.concept().is_other);
            if is_other
                || (image.target().is_none() && place.enter(value, is_renamed)? == Some(true))
            {
                continue;
            }
            if image.target().is_none() && self.holds_more(place, site.field.owner(), old)? {
                let message = "its members are stored as another type, with data that this struct \
                               does not map; give the type an `alias`, or migrate";
                return Err(Error::new(ErrorKind::Mapping, message));
            }
            *pair = None;
        }
        Ok(())
    }

    /// Whether a stored value has anything that is not in the image that it reads as.
    fn holds_more(
        &self,
        place: Place<'_>,
        owner: &'static Concept,
        (value, image): (Value<'_>, &Image<'_>),
    ) -> Result<bool> {
        let (mut tuples, mut texts, mut images) =
            (Vec::<&Concept>::new(), HashSet::default(), vec![image]);
        while let Some(image) = images.pop() {
            match image {
                Image::Node(node) if node.concept().is_other => return Ok(true),
                Image::Node(node)
                    if !tuples.iter().any(|it| it.address() == node.concept().address()) =>
                {
                    tuples.push(node.concept());
                }
                other => texts.extend(json(other)),
            }
            images.extend(image.children());
        }
        let is_other_json = |value: Value<'_>| -> Result<bool> {
            let scalar = value.scalar(place.dictionary())?;
            Ok(scalar.is_some_and(|it| it.datatype() == JSON && !texts.contains(&*it.text())))
        };
        let search = |place: Place<'_>, _, node: Node<'_>| {
            let (mut pending, mut seen) = (vec![node], HashSet::default());
            while let Some(node) = pending.pop() {
                if !self.maps_all(&node, owner, &tuples)? {
                    return Ok(true);
                }
                for value in node.properties().flat_map(|(_, values)| values) {
                    let value = value?;
                    if is_other_json(value)? {
                        return Ok(true);
                    }
                    let part = value.part().filter(|number| seen.insert(*number));
                    pending.extend(part.map(|number| place.body.node(number)).transpose()?);
                }
            }
            Ok(false)
        };
        Ok(is_other_json(value)? || place.enter(value, search)? == Some(true))
    }

    /// Whether a node has nothing but what a container has, or the one of `tuples` that it is.
    fn maps_all(
        &self,
        node: &Node<'_>,
        owner: &Concept,
        tuples: &[&'static Concept],
    ) -> Result<bool> {
        let dictionary = self.target.dictionary();
        let (types, mut bindings) = (node.types(dictionary)?, Vec::new());
        for tuple in tuples {
            if self.target.is_instance(&types, tuple)? {
                bindings.push(self.target.binding(tuple)?);
            }
        }
        if bindings.is_empty() {
            bindings = tuples.iter().map(|it| self.target.binding(it)).collect::<Result<_>>()?;
        }
        let owners = tuples.iter().copied().chain([owner]);
        let halves =
            Vec::from_iter(owners.flat_map(|it| entry_slots(node, it, dictionary)).flatten());
        for (name, values) in node.properties() {
            let is_frame = name.is_typing()
                || name.is_membership()
                || [Name::FIRST, Name::REST].contains(name)
                || halves.contains(&name)
                || dictionary.text(name)?.starts_with(ZONES);
            let fields = bindings.iter().flat_map(|binding| &binding.fields);
            let fields = fields.filter(|it| it.name == *name || it.aliases.contains(name));
            let is_mapped = |value| fields.clone().any(|it| is_for_language(it.field(), value));
            if !is_frame && !values.flatten().all(is_mapped) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

fn json<'a>(image: &'a Image<'_>) -> Option<&'a str> {
    match image {
        Image::Scalar(Scalar::Typed { text, datatype }) if datatype == JSON => Some(text),
        _ => None,
    }
}

fn likeness(member: &Image<'_>) -> Likeness {
    #[cfg(feature = "serde")]
    if let Some(likeness) = json(member).and_then(crate::object::values::likeness_of_json) {
        return likeness;
    }
    match member {
        Image::Node(node) => Likeness::new(node.name, member, node.fields.iter().enumerate()),
        _ => Likeness::new("", member, member.children().iter()),
    }
}
