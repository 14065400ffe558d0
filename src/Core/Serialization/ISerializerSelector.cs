namespace Orleans.AdaptiveCache.Serialization;

/// <summary>A serializer that hands each type to another. The codec asks which, since it can demand more of JSON.</summary>
internal interface ISerializerSelector
{
    ICacheSerializer Select<T>();

    /// <summary>Whether what that serializer throws for a loaded value fails the get-or-create, in place of being logged.</summary>
    bool ThrowsToCaller<T>();
}
