using System.Buffers;
using System.Buffers.Binary;
using Orleans.AdaptiveCache.Direct;
using Orleans.Serialization.Buffers;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>Reads <see cref="Frames"/> from a blocking stream, whose peer sends the next only when one has been answered.</summary>
/// <param name="stream">The stream.</param>
/// <param name="bufferBytes">A longer frame is gathered in pooled pieces.</param>
internal sealed class FrameReader(Stream stream, int bufferBytes)
{
    private const int PieceBytes = 64 << 10;

    private readonly byte[] _buffer = new byte[bufferBytes];
    private PooledBuffer _pieces;
    private int _count;

    private int Length => Frames.Check(BinaryPrimitives.ReadInt32LittleEndian(_buffer));

    /// <summary>Reads once, which does not block if something has arrived.</summary>
    /// <returns>Whether <see cref="Read"/> will not block either.</returns>
    public bool ReadSome()
    {
        var count = stream.Read(_buffer, _count, _buffer.Length - _count);
        _count += count > 0 ? count : throw new EndOfStreamException("The other silo closed the connection.");
        return _count >= Frames.HeaderBytes && _count >= Frames.HeaderBytes + Length;
    }

    /// <returns>The next message, whose bytes last until the next call.</returns>
    public ReadOnlySequence<byte> Read()
    {
        if (_pieces.Length > 0)
        {
            _pieces.Reset();
        }

        while (_count < Frames.HeaderBytes || _count < Math.Min(Frames.HeaderBytes + Length, _buffer.Length))
        {
            ReadSome();
        }

        var start = _buffer.AsMemory(Frames.HeaderBytes.._count);
        _count = 0;
        return start.Length == Length ? new(start)
            : start.Length < Length ? ReadRest(start.Span, Length)
            : throw new InvalidDataException("The other silo sent a frame before the last was answered.");
    }

    private ReadOnlySequence<byte> ReadRest(ReadOnlySpan<byte> start, int length)
    {
        _pieces.Write(start);
        while (_pieces.Length < length)
        {
            var count = Math.Min(PieceBytes, length - _pieces.Length);
            stream.ReadExactly(_pieces.GetSpan(count)[..count]);
            _pieces.Advance(count);
        }

        return _pieces.AsReadOnlySequence();
    }
}
