//! Why an estimate cannot be made.

/// Why an estimate cannot be made.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// One area's input is unusable.
    #[error("the area at index {area} {problem}")]
    Area {
        /// Its position in the input.
        area: usize,
        /// The rest of a sentence that begins with the area.
        problem: String,
    },
    /// The sample cannot carry so many coefficients.
    #[error("{areas} sampled areas are too few for {coefficients} coefficients; the model needs at least {needed}")]
    TooFewAreas {
        /// Areas with a direct estimate.
        areas: usize,
        /// The covariates and the intercept.
        coefficients: usize,
        /// The fewest that would do.
        needed: usize,
    },
    /// A covariate cannot be told from the intercept.
    #[error("covariate `{0}` has the same value in every sampled area; leave it out")]
    Constant(String),
    /// A covariate is a linear combination of others.
    #[error("covariate `{covariate}` is collinear with `{}` in the sampled areas; leave one out", others.join("`, `"))]
    Collinear {
        /// The later one in the list.
        covariate: String,
        /// Those it can be computed from.
        others: Vec<String>,
    },
    /// A setting or an input does not suit the procedure.
    #[error("{0}")]
    Invalid(String),
    /// The arithmetic broke down.
    #[error("the model cannot be fitted: its equations are singular. Look for extreme variances or covariate values")]
    Singular,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Returns [`Error::Invalid`] with the message unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::Invalid(format!($($message)*)));
        }
    };
}
pub(crate) use require;
