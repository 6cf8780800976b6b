//! Named figures as the keys of one flat object.

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::{Estimate, Outcome};

/// A simulated figure has `NAME_se` beside it. `chances` also get `ln_NAME`, which holds those too
/// small for a number.
pub(crate) fn serialize_figures<S: Serializer>(
    serializer: S,
    chances: &[(&str, Estimate)],
    sizes: &[(&str, Estimate)],
    lists: &[(&str, &[f64])],
) -> Result<S::Ok, S::Error> {
    let mut figures = Vec::new();
    for (name, figure) in chances.iter().chain(sizes) {
        figures.push((name.to_string(), figure.value()));
        figures.extend(figure.standard_error().map(|error| (format!("{name}_se"), error)));
    }
    let finite = chances.iter().filter(|(_, chance)| chance.ln().is_finite());
    figures.extend(finite.map(|(name, chance)| (format!("ln_{name}"), chance.ln())));
    let mut map = serializer.serialize_map(Some(figures.len() + lists.len()))?;
    figures.iter().try_for_each(|(name, figure)| map.serialize_entry(name, figure))?;
    lists.iter().try_for_each(|(name, list)| map.serialize_entry(name, list))?;
    map.end()
}

impl Serialize for Outcome {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let chances = [("power", self.power), ("acceptance", self.acceptance)];
        let lists = [("accept", &self.accept[..]), ("reject", &self.reject[..])];
        serialize_figures(serializer, &chances, &[("ess", self.ess)], &lists)
    }
}
