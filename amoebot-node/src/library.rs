//! The algorithms that a binary knows by name.

mod shape;

use amoebot_protocol::{declaration::Declaration, setup::Recipe};

use crate::{algorithm::Algorithm, energy, framework, host::Program};

/// Each module's `algorithm` defines one.
macro_rules! built_in {
    ($($module:ident,)+) => {
        $(mod $module;)+
        const BUILT_IN: &[fn() -> Algorithm] = &[$($module::algorithm),+];
    };
}

built_in! {
    hexagon,
    hexagon_paper,
    line,
    triangle,
    erosion,
    compression,
    broadcast,
}

#[derive(Clone)]
pub struct Library(Vec<Algorithm>);

impl Library {
    pub fn built_in() -> Self {
        Self(BUILT_IN.iter().map(|define| define()).collect())
    }

    /// Adds `algorithm` as the default, in place of any other of its name.
    pub fn with(mut self, algorithm: Algorithm) -> Self {
        self.0.retain(|known| known.name() != algorithm.name());
        self.0.insert(0, algorithm);
        self
    }

    /// The algorithm that runs when none is named.
    pub fn default_name(&self) -> &str {
        self.0[0].name()
    }

    pub fn declarations(&self) -> impl Iterator<Item = &Declaration> {
        self.0.iter().map(Algorithm::declaration)
    }

    pub fn program(&self, recipe: &Recipe) -> Result<Program, String> {
        let Some(algorithm) = self.0.iter().find(|known| known.name().eq_ignore_ascii_case(&recipe.algorithm)) else {
            let known: Vec<_> = self.0.iter().map(Algorithm::name).collect();
            return Err(format!("there is no algorithm {:?}; choose from {}", recipe.algorithm, known.join(", ")));
        };
        let mut own = recipe.parameters.clone();
        let energy = Recipe::ENERGY.map(|(name, default)| own.remove(name).unwrap_or(default.to_string()));
        let program = algorithm.program(&own)?;
        let program = if recipe.has_energy() { energy::wrap(program, energy)? } else { program };
        Ok(if recipe.framework { framework::wrap(program) } else { program })
    }
}
