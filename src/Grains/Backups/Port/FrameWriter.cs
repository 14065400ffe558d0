using System.Buffers;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>Gathers bytes for a blocking stream, so that a frame which fits the buffer takes one write.</summary>
internal sealed class FrameWriter(Stream stream, int bufferBytes) : IBufferWriter<byte>
{
    private byte[] _buffer = new byte[bufferBytes];
    private int _count;

    public void Advance(int count) => _count += count;

    public Memory<byte> GetMemory(int sizeHint = 0)
    {
        MakeRoom(sizeHint);
        return _buffer.AsMemory(_count);
    }

    public Span<byte> GetSpan(int sizeHint = 0)
    {
        MakeRoom(sizeHint);
        return _buffer.AsSpan(_count);
    }

    public void Flush()
    {
        stream.Write(_buffer, 0, _count);
        _count = 0;
    }

    private void MakeRoom(int bytes)
    {
        if (_buffer.Length - _count < Math.Max(bytes, 1))
        {
            Flush();
            _buffer = _buffer.Length < bytes ? new byte[bytes] : _buffer;
        }
    }
}
