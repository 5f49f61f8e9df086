//! The algorithms that a binary knows by name.

mod erosion;
mod hexagon;
mod hexagon_paper;
mod shape;

use amoebot_protocol::{declaration::Declaration, setup::Recipe};

use crate::{algorithm::Algorithm, framework, host::Program};

const BUILT_IN: &[fn() -> Algorithm] = &[hexagon::algorithm, hexagon_paper::algorithm, erosion::algorithm];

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
        let program = algorithm.program(&recipe.parameters)?;
        Ok(if recipe.framework { framework::wrap(program) } else { program })
    }
}
