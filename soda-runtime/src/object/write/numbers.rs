//! Writing a [long sequence of numbers](crate::object::numbers) straight into bytes.

use super::binding::Nesting;
use super::{Rewrite, Site, Writer};
use crate::error::Result;
use crate::model::description::Form;
use crate::object::image::Image;
use crate::object::numbers::Numbers;
use crate::record::{Name, ValueBuf, ValueList, Values};

impl Writer<'_> {
    /// Does what [`container`](Self::container) would, where one of the images is of long numbers.
    pub(super) fn numbers(
        &mut self,
        record: &mut Rewrite<'_>,
        site: Site<'_>,
        form: Option<Form>,
        old: Option<(Values<'_>, &Image<'_>)>,
        new: &Image<'_>,
    ) -> Result<ValueList> {
        if let Nesting::Collection { ty: Some(ty), typing: Some(typing), .. } = site.nesting
            && form.is_none_or(|form| form == Form::Collection)
            && site.field.plan.is_ordinary
            && !site.is_plain
            && let part = old.map_or(Ok(None), |old| replaceable(record, ty, old))?
            && part.is_some() == old.is_some()
        {
            self.effects.is_structural |= part.is_none();
            let number = part.map_or_else(|| record.draft.new_part(), Ok)?;
            let (numbers, node) = (numbers_of(new), record.draft.fresh.begin(true, typing));
            record.draft.fresh.add_scalars(&Name::SODA_MEMBERS, numbers.count(), numbers.each())?;
            record.draft.set_fresh(number, node)?;
            return Ok(ValueList::from_buf([ValueBuf::part(number)]));
        }
        let unpacked = [old.and_then(|(_, before)| before.unpacked()), new.unpacked()];
        let old = old.map(|(values, before)| (values, unpacked[0].as_ref().unwrap_or(before)));
        self.container(record, site, form, old, unpacked[1].as_ref().unwrap_or(new))
    }
}

/// The number of the stored collection, if it has nothing that writing it anew would lose.
fn replaceable(
    record: &Rewrite<'_>,
    ty: &ValueBuf,
    (values, before): (Values<'_>, &Image<'_>),
) -> Result<Option<u32>> {
    let Some((place, part)) = record.old.zip(values.single().and_then(|it| it.part())) else {
        return Ok(None);
    };
    let node = place.body.node(part)?;
    let is_as_written = node.properties().all(|(name, values)| match name {
        _ if name.is_typing() => values.single() == Some(ty.as_value()),
        _ if *name == Name::SODA_MEMBERS => {
            let stored = values.map(|value| value.and_then(|it| it.scalar(place.dictionary())));
            stored.map(|it| it.ok().flatten()).eq(numbers_of(before).each().map(Some))
        }
        _ => false,
    });
    Ok(is_as_written.then_some(part))
}

fn numbers_of<'i>(sequence: &'i Image<'_>) -> &'i dyn Numbers {
    match sequence {
        Image::Numbers(numbers) => *numbers,
        Image::Sequence(images) => images,
        _ => &[0_u8; 0],
    }
}
