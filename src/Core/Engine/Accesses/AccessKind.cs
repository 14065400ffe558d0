namespace Orleans.AdaptiveCache.Engine;

/// <summary>What an <see cref="Access"/> was. It has two bits for this.</summary>
internal enum AccessKind
{
    Hit,
    Miss,
    Overwrite,

    /// <summary>Made by a <see cref="BorrowingWriter{TKey, TValue}"/>.</summary>
    Insertion,
}
