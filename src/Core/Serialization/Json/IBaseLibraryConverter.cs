namespace Orleans.AdaptiveCache.Serialization;

/// <summary>
/// One of the <see cref="BaseLibraryConverters"/>. That of a collection tells what it holds, as a built-in one's contract does.
/// </summary>
internal interface IBaseLibraryConverter
{
    Type? KeyType => null;

    Type? ItemType => null;
}
