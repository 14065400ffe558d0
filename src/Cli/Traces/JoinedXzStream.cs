using SharpCompress.Compressors.Xz;

namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>Reads every stream of an xz file. <see cref="XZStream"/> alone ends silently after the first.</summary>
internal sealed class JoinedXzStream(Stream file) : ReadOnlyStream
{
    private readonly Source _source = new(new BufferedStream(file));
    private XZStream? _current;

    public override int Read(Span<byte> buffer)
    {
        while (_current is not null || _source.SkipPadding())
        {
            _current ??= new XZStream(_source);
            if (_current.Read(buffer) is > 0 and var count)
            {
                return count;
            }

            _current.Dispose();
            _current = null;
        }

        return 0;
    }

    /// <summary>Gives the decoder all that it asks for or throws, and counts positions, which it needs to find padding.</summary>
    private sealed class Source(Stream file) : ReadOnlyStream
    {
        private int _pending = -1;
        private long _position;

        public override long Position => _position;

        /// <summary>Moves past the zeros that may follow a stream, and tells whether another stream begins.</summary>
        public bool SkipPadding()
        {
            do
            {
                _pending = file.ReadByte();
            }
            while (_pending == 0);

            _position = 0;
            return _pending > 0;
        }

        public override int ReadByte()
        {
            Span<byte> one = stackalloc byte[1];
            ReadExactly(one);
            return one[0];
        }

        public override int Read(Span<byte> buffer)
        {
            var rest = buffer;
            if (_pending >= 0 && !buffer.IsEmpty)
            {
                buffer[0] = (byte)_pending;
                _pending = -1;
                rest = buffer[1..];
            }

            file.ReadExactly(rest);
            _position += buffer.Length;
            return buffer.Length;
        }
    }
}
