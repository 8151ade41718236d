//! What compares the types of two releases.

use super::{Concept, Field, Form};

impl Concept {
    /// Its IRI, and then its aliases.
    pub(crate) fn iris(&self) -> Vec<String> {
        [self.iri()].into_iter().chain(self.aliases.iter().map(|alias| alias.text())).collect()
    }

    /// The property of one of its own fields, and then the aliases of that.
    pub(crate) fn properties(&self, field: &Field) -> Vec<String> {
        [self.property(field)].into_iter().chain(field.aliases.iter().map(|it| it.text())).collect()
    }

    /// The aliases of one of its own fields that every write keeps in step with it. Those of someone
    /// else's class are other spellings, which no release of ours reads.
    pub(crate) fn older_properties(&self, field: &Field) -> Vec<String> {
        let is_free = |alias: &String| self.fields.iter().all(|it| self.property(it) != *alias);
        let aliases = field.aliases.iter().map(|alias| alias.text());
        aliases.filter(|alias| !self.is_external && is_free(alias)).collect()
    }

    /// A text that is the same for two fields if they give each value the same meaning. The catalog
    /// keeps it.
    pub(crate) fn signature(&self, field: &Field) -> String {
        let Field { ty, datatype, form, language, norm, implied, .. } = field;
        let ty = ty.required().word_with(self.namespace, *datatype);
        format!("{ty} {form:?} {language:?} {norm:?} {implied:?}")
    }
}

impl Field {
    /// Whether an object cannot be read without a value for it.
    pub(crate) fn is_required(&self) -> bool {
        !self.has_default && !self.ty.is_optional() && self.written_form() != Some(Form::Repeated)
    }
}
