//! One amoebot's public memory.

use std::sync::Arc;

use amoebot_protocol::{
    declaration::Declaration,
    setup::MemorySize,
    value::{FIRST_DECLARED, Value, Values, VariableSet},
};

#[derive(Clone, Debug, PartialEq)]
pub struct PublicMemory {
    /// Shared with the answers of Reads, and copied if a Write comes while one is still about.
    values: Arc<[Value]>,
    size: MemorySize,
}

impl PublicMemory {
    pub fn new(declaration: &Declaration, seed: bool, size: MemorySize) -> Self {
        Self { values: declaration.initial_memory(seed).into(), size }
    }

    pub fn get(&self, variable: u8) -> &Value {
        self.values.get(usize::from(variable)).unwrap_or(&Value::Null)
    }

    #[inline]
    pub fn read(&self, variables: VariableSet) -> Values {
        Values::of(&self.values, variables)
    }

    pub fn all(&self) -> &[Value] {
        &self.values
    }

    /// The algorithm's variables, without the built-in ones.
    pub fn declared(&self) -> &[Value] {
        &self.values[FIRST_DECLARED.into()..]
    }

    /// Carries out a Write, and says whether it changed the value.
    pub fn write(&mut self, variable: u8, value: Value) -> Result<bool, String> {
        if variable < FIRST_DECLARED || usize::from(variable) >= self.values.len() {
            return Err(format!("a Write to variable {variable}, which the algorithm did not declare"));
        }
        let old = self.get(variable);
        if value.size() > old.size() {
            let needed = self.declared().iter().map(Value::size).sum::<usize>() + value.size() - old.size();
            if needed > self.size.bytes() {
                let (size, allowed) = (self.size, self.size.bytes());
                return Err(format!(
                    "a Write needs {needed} bytes of public memory, but --memory {size} allows {allowed}"
                ));
            }
        }
        let changed = *old != value;
        Arc::make_mut(&mut self.values)[usize::from(variable)] = value;
        Ok(changed)
    }

    /// Sets a built-in variable, and says whether that changed it.
    #[inline(always)]
    pub fn set_flag(&mut self, variable: u8, flag: bool) -> bool {
        let changed = !matches!(self.get(variable), Value::Bool(old) if *old == flag);
        if changed && let Value::Bool(old) = &mut Arc::make_mut(&mut self.values)[usize::from(variable)] {
            *old = flag;
        }
        changed
    }
}
