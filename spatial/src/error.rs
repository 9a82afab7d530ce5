/// What is wrong with a file or a setting. The text does not name the file, which only the caller knows.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The coordinate reference system is missing, unknown, or at odds with the coordinates.
    #[error("{0}")]
    Crs(String),
    /// The content cannot be used.
    #[error("{0}")]
    Invalid(String),
    /// The file cannot be read.
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

/// A result whose failure is this crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// Words a decoder's complaint about a file that should have been in `format`.
pub(crate) fn damaged<E: std::fmt::Display>(format: &'static str) -> impl Fn(E) -> Error + Copy {
    move |cause| Error::Invalid(format!("not a readable {format} ({cause}); export it again"))
}

macro_rules! invalid {
    ($($message:tt)*) => {
        return Err($crate::Error::Invalid(format!($($message)*)))
    };
}
pub(crate) use invalid;
