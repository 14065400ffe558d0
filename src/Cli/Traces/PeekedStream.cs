namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>Shows the first bytes of a stream that may not be seekable, and still reads it from its start.</summary>
internal sealed class PeekedStream : ReadOnlyStream
{
    private const int HeadLength = 64 * 1024;

    private readonly Stream _source;
    private readonly byte[] _head = new byte[HeadLength];
    private readonly int _headLength;
    private int _served;

    public PeekedStream(Stream source)
    {
        _source = source;
        _headLength = source.ReadAtLeast(_head, HeadLength, throwOnEndOfStream: false);
    }

    public ReadOnlySpan<byte> Head => _head.AsSpan(0, _headLength);

    public bool HeadIsAll => _headLength < HeadLength;

    public override int Read(Span<byte> buffer)
    {
        if (_served == _headLength)
        {
            return HeadIsAll ? 0 : _source.Read(buffer);
        }

        var count = Math.Min(buffer.Length, _headLength - _served);
        Head.Slice(_served, count).CopyTo(buffer);
        _served += count;
        return count;
    }
}
