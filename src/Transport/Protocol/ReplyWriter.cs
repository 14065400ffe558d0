using Orleans.Serialization.Buffers;
using Orleans.Serialization.Session;

namespace Orleans.AdaptiveCache.Protocol;

/// <summary>Writes a reply result by result, in the format of <see cref="ReplyCodec"/>, with no array of results or of values.</summary>
internal ref struct ReplyWriter
{
    private Writer<PooledBuffer> _writer;

    public ReplyWriter(SerializerSession session, int resultCount)
    {
        _writer = Writer.CreatePooled(session);
        ReplyCodec.WriteStart(ref _writer, fieldIdDelta: 0, typeof(CacheReply), resultCount);
    }

    /// <summary>The bytes written so far.</summary>
    public readonly int Length => _writer.Position;

    public void Write(scoped in CacheResult result) => ReplyCodec.Write(ref _writer, result);

    /// <summary>Starts a result whose value is not in it. The value's parts come next, and then <see cref="EndResult"/>.</summary>
    public void BeginResult(scoped in CacheResult result, int valueLength) => ReplyCodec.WriteBeforeValue(ref _writer, result, valueLength);

    public void WriteValuePart(scoped ReadOnlySpan<byte> part) => _writer.Write(part);

    public void EndResult(scoped in CacheResult result) => ReplyCodec.WriteAfterValue(ref _writer, result);

    /// <summary>Ends the reply, whose bytes the caller must dispose of.</summary>
    public PooledBuffer Finish()
    {
        _writer.WriteEndObject();
        _writer.Commit();
        return _writer.Output;
    }
}
