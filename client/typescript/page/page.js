var A=class extends Error{constructor(t,n){super(n);this.code=t}code;name="VnetError"};var Me=o=>o/2**32|0,ve=o=>o>>>0;function qe(o){return o instanceof Uint8Array||ArrayBuffer.isView(o)&&o.constructor.name==="Uint8Array"&&"BYTES_PER_ELEM\
ENT"in o&&o.BYTES_PER_ELEMENT===1}var H=o=>o?`"${o}" `:"",Pe=(o,e)=>Object.prototype.hasOwnProperty.call(o,e);function $(o,e=""){
if(typeof o!="number")throw new TypeError(H(e)+"expected number, got "+typeof o);if(!Number.isSafeInteger(o)||o<0)throw new RangeError(
H(e)+"expected integer >= 0, got "+o);return o}function ue(o,e="outputLen"){if($(o,e),o>=2**29)throw new RangeError(H(e)+
"expected fewer than 2^29 bytes");return o}function U(o,e,t=""){if(qe(o)&&(e===void 0||o.length===e))return o;e!==void 0&&$(e,"length");let n=qe(o),r=e!==void 0?` \
of length ${e}`:"",i=n?`length=${o.length}`:`type=${typeof o}`,s=H(t)+"expected Uint8Array"+r+", got "+i;throw n?new RangeError(
s):new TypeError(s)}function Re(o){return Uint8Array.from(U(o))}var lt=(o,e)=>{if(o===null||typeof o!="object"||Array.isArray(o)||Object.prototype.toString.call(o)!=="[object Object]")
throw new TypeError(H(e==="object"?"":e)+"expected object, got type="+typeof o)},We=(o,e)=>{if(lt(o,e),ArrayBuffer.isView(
o))throw new TypeError(`"${e}" expected object, got ArrayBuffer view`);if(Pe(o,"__proto__"))throw new TypeError(`"${e}._\
_proto__" is not allowed`)};function N(o,e=!0){if(e!==!0&&e!==!1)throw new TypeError('"checkFinished" expected boolean, \
got type='+typeof e);if(o.destroyed)throw new Error("hash was destroyed");if(e&&o.finished)throw new Error("digest() was\
 already called")}function le(o,e){U(o,void 0,"output");let t=e.outputLen;if(!(o.length>=t))throw new RangeError('"outpu\
t" expected length >= '+t)}function Ge(o){return new Uint8Array(o.buffer,o.byteOffset,o.byteLength)}function D(o){return new Uint32Array(
o.buffer,o.byteOffset,Math.floor(o.byteLength/4))}function L(...o){for(let e=0;e<o.length;e++)o[e].fill(0)}var he=new Uint8Array(new Uint32Array([287454020]).buffer)[0]===68;function Ke(o){return o<<24&4278190080|o<<8&16711680|
o>>>8&65280|o>>>24&255}var ze=he?o=>o:o=>Ke(o)>>>0;function ht(o){for(let e=0;e<o.length;e++)o[e]=Ke(o[e]);return o}var V=he?
o=>o:ht,dt=typeof Uint8Array.from([]).toHex=="function"&&typeof Uint8Array.fromHex=="function",ft=Array.from({length:256},
(o,e)=>e.toString(16).padStart(2,"0"));function de(o){if(U(o),dt)return o.toHex();let e=[],t="";for(let n of o)e.push(ft[n]),
e.length===4096&&(t+=e.join(""),e.length=0);return t+e.join("")}function Ne(o,e,t="opts",n=[]){We(o,"defaults"),e!==void 0&&We(e,t);let r=Object.assign(Object.create(null),o,e);if(e===
void 0)return r;let i=Object.getPrototypeOf(e);if((i===Object.prototype||i===null)&&Object.getOwnPropertyNames(e).length===
Object.keys(e).length)return r;for(let s of n.concat(Object.keys(o)))if(Pe(e,s))Object.prototype.propertyIsEnumerable.call(
e,s)||(r[s]=e[s]);else if(s in e){for(let a=i;a!==null;a=Object.getPrototypeOf(a))if(Pe(a,s)){if(a===Object.prototype)break;
throw new TypeError(`"${s}" option must be an own property`)}}return r}function pt(o,e){try{return ue(o.outputLen),o.update(
e).digest()}catch(t){throw o.destroy(),t}}function Xe(o){let e;try{return e=new Uint8Array(ue(o.outputLen)),o.digestInto(
e),e}catch(t){throw e&&L(e),o.destroy(),t}}function Ve(o,e,t,n=!1){let r=Uint8Array.prototype,i=Object.getPrototypeOf,s=ArrayBuffer.
isView,a=Object.prototype.hasOwnProperty,c=Object.getOwnPropertyDescriptor(i(r),Symbol.toStringTag).get;return Object.freeze(
Object.assign((u,h)=>n&&h!==void 0||!s(u)||i(u)!==r||c.call(u)!=="Uint8Array"||a.call(u,"length")||a.call(u,"buffer")||a.
call(u,"byteOffset")||a.call(u,"byteLength")||u.length>e?o(u,h):t(u,u.length),o))}function yt(o,e,t){let n=e(void 0);return o.
outputLen=n.outputLen,o.blockLen=n.blockLen,o.canXOF=n.canXOF,o.create=r=>e(r),t&&Object.assign(o,t),Object.freeze(o)}function Je(o,e){return yt((n,r)=>pt(o(r),n),o,e)}function bt(o,e,t){let n=0;for(let r=2,i=0;i<o.length;r++){let s=2;for(;r%s;)s++;if(s===r){let a=e(r)%1*4294967296|0;o[i++]=
a,n=(n<<5)-n+a|0}}if(n!==t)throw new Error("invalid SHA2 constants");return o}var Qe=bt(new Uint32Array(8),Math.sqrt,-1516613119);var B=V;var fe=class{S;buffer;buffer32;words;finished=!1;destroyed=!1;length=0;pos=0;blockLen;outputLen;canXOF=!1;constructor(e,t,n){
$(e),$(t),this.blockLen=e,this.outputLen=t,this.buffer=new Uint8Array(e),this.words=n||Uint32Array,this.buffer32=new this.
words(this.buffer.buffer,0,e>>>2)}update(e){N(this),U(e);let{blockLen:t,buffer:n,buffer32:r}=this,i=e.length,s=e.byteOffset,
a=e.buffer;for(let c=0;c<i;){this.pos===t&&(B(r),this.compress(r,0,!1),B(r),this.pos=0);let l=Math.min(t-this.pos,i-c),u=s+
c;if(l===t&&!(u%4)&&c+l<i){let h=new this.words(a,u,Math.floor((i-c)/4));B(h);for(let y=0;c+t<i;y+=r.length,c+=t)this.length+=
t,this.compress(h,y,!1);B(h);continue}n.set(c===0&&l===i?e:e.subarray(c,c+l),this.pos),this.pos+=l,this.length+=l,c+=l}return this}digestInto(e){
if(N(this),le(e,this),e.byteOffset&3)throw new RangeError('"output" expected 4-byte aligned byteOffset, got '+e.byteOffset);
let{pos:t,buffer32:n}=this;this.finished=!0,this.buffer.fill(0,t),B(n),this.compress(n,0,!0),B(n);let r=this.get(),i=e===
this.buffer?n:D(e),s=Math.floor(this.outputLen/4);for(let u=0;u<s;u++)i[u]=ze(r[u]);let a=this.outputLen%4;if(!a)return;
let c=s*4,l=r[s];for(let u=0;u<a;u++)e[c+u]=l>>>8*u}digest(){let{buffer:e,outputLen:t}=this;this.digestInto(e);let n=e.slice(
0,t);return this.destroy(),n}_cloneInto(e){let{buffer:t,length:n,finished:r,destroyed:i,outputLen:s,pos:a}=this;return e||=
new this.constructor({dkLen:s}),this.S&&e.S.set(this.S),e.buffer.set(t),e.destroyed=i,e.finished=r,e.length=n,e.pos=a,e.
outputLen=s,e}clone(){return this._cloneInto()}};var I={CHUNK_START:1,CHUNK_END:2,PARENT:4,ROOT:8,KEYED_HASH:16,DERIVE_KEY_CONTEXT:32,DERIVE_KEY_MATERIAL:64},v=Qe.slice(),
mt=new Int32Array(v),gt=["dkLen","key","context"],F=V;function C(o,e,t,n,r,i,s,a,c){e|=0,r|=0,i|=0,s|=0,a|=0;let l=t[0]|
0,u=t[1]|0,h=t[2]|0,y=t[3]|0,d=t[4]|0,f=t[5]|0,p=t[6]|0,b=t[7]|0,k=1779033703,E=-1150833019,S=1013904242,O=-1521486534,m=r,
g=i,w=s,x=a,G=o[e]|0,K=o[e+1]|0,z=o[e+2]|0,X=o[e+3]|0,J=o[e+4]|0,Q=o[e+5]|0,Z=o[e+6]|0,ee=o[e+7]|0,te=o[e+8]|0,ne=o[e+9]|
0,re=o[e+10]|0,oe=o[e+11]|0,ie=o[e+12]|0,se=o[e+13]|0,ae=o[e+14]|0,ce=o[e+15]|0;for(let _e=0,_=0;_e<4;_e++)l=(l+G|0)+d|0,
u=(u+z|0)+f|0,h=(h+J|0)+p|0,y=(y+Z|0)+b|0,m^=l,m=m>>>16|m<<16,g^=u,g=g>>>16|g<<16,w^=h,w=w>>>16|w<<16,x^=y,x=x>>>16|x<<16,
k=k+m|0,E=E+g|0,S=S+w|0,O=O+x|0,d^=k,d=d>>>12|d<<20,f^=E,f=f>>>12|f<<20,p^=S,p=p>>>12|p<<20,b^=O,b=b>>>12|b<<20,l=(l+K|0)+
d|0,u=(u+X|0)+f|0,h=(h+Q|0)+p|0,y=(y+ee|0)+b|0,m^=l,m=m>>>8|m<<24,g^=u,g=g>>>8|g<<24,w^=h,w=w>>>8|w<<24,x^=y,x=x>>>8|x<<
24,k=k+m|0,E=E+g|0,S=S+w|0,O=O+x|0,d^=k,d=d>>>7|d<<25,f^=E,f=f>>>7|f<<25,p^=S,p=p>>>7|p<<25,b^=O,b=b>>>7|b<<25,l=(l+te|0)+
f|0,u=(u+re|0)+p|0,h=(h+ie|0)+b|0,y=(y+ae|0)+d|0,x^=l,x=x>>>16|x<<16,m^=u,m=m>>>16|m<<16,g^=h,g=g>>>16|g<<16,w^=y,w=w>>>
16|w<<16,S=S+x|0,O=O+m|0,k=k+g|0,E=E+w|0,f^=S,f=f>>>12|f<<20,p^=O,p=p>>>12|p<<20,b^=k,b=b>>>12|b<<20,d^=E,d=d>>>12|d<<20,
l=(l+ne|0)+f|0,u=(u+oe|0)+p|0,h=(h+se|0)+b|0,y=(y+ce|0)+d|0,x^=l,x=x>>>8|x<<24,m^=u,m=m>>>8|m<<24,g^=h,g=g>>>8|g<<24,w^=
y,w=w>>>8|w<<24,S=S+x|0,O=O+m|0,k=k+g|0,E=E+w|0,f^=S,f=f>>>7|f<<25,p^=O,p=p>>>7|p<<25,b^=k,b=b>>>7|b<<25,d^=E,d=d>>>7|d<<
25,_e<3&&(l=(l+z|0)+d|0,u=(u+X|0)+f|0,h=(h+ee|0)+p|0,y=(y+J|0)+b|0,m^=l,m=m>>>16|m<<16,g^=u,g=g>>>16|g<<16,w^=h,w=w>>>16|
w<<16,x^=y,x=x>>>16|x<<16,k=k+m|0,E=E+g|0,S=S+w|0,O=O+x|0,d^=k,d=d>>>12|d<<20,f^=E,f=f>>>12|f<<20,p^=S,p=p>>>12|p<<20,b^=
O,b=b>>>12|b<<20,l=(l+Z|0)+d|0,u=(u+re|0)+f|0,h=(h+G|0)+p|0,y=(y+se|0)+b|0,m^=l,m=m>>>8|m<<24,g^=u,g=g>>>8|g<<24,w^=h,w=
w>>>8|w<<24,x^=y,x=x>>>8|x<<24,k=k+m|0,E=E+g|0,S=S+w|0,O=O+x|0,d^=k,d=d>>>7|d<<25,f^=E,f=f>>>7|f<<25,p^=S,p=p>>>7|p<<25,
b^=O,b=b>>>7|b<<25,l=(l+K|0)+f|0,u=(u+ie|0)+p|0,h=(h+ne|0)+b|0,y=(y+ce|0)+d|0,x^=l,x=x>>>16|x<<16,m^=u,m=m>>>16|m<<16,g^=
h,g=g>>>16|g<<16,w^=y,w=w>>>16|w<<16,S=S+x|0,O=O+m|0,k=k+g|0,E=E+w|0,f^=S,f=f>>>12|f<<20,p^=O,p=p>>>12|p<<20,b^=k,b=b>>>
12|b<<20,d^=E,d=d>>>12|d<<20,l=(l+oe|0)+f|0,u=(u+Q|0)+p|0,h=(h+ae|0)+b|0,y=(y+te|0)+d|0,x^=l,x=x>>>8|x<<24,m^=u,m=m>>>8|
m<<24,g^=h,g=g>>>8|g<<24,w^=y,w=w>>>8|w<<24,S=S+x|0,O=O+m|0,k=k+g|0,E=E+w|0,f^=S,f=f>>>7|f<<25,p^=O,p=p>>>7|p<<25,b^=k,b=
b>>>7|b<<25,d^=E,d=d>>>7|d<<25,_=G,G=X,X=ie,ie=oe,oe=_,_=K,K=J,J=se,se=ce,ce=_,_=z,z=re,re=ne,ne=Q,Q=_,_=Z,Z=ee,ee=ae,ae=
te,te=_);c&&(n[8]=k^t[0],n[9]=E^t[1],n[10]=S^t[2],n[11]=O^t[3],n[12]=m^t[4],n[13]=g^t[5],n[14]=w^t[6],n[15]=x^t[7]),n[0]=
l^k,n[1]=u^E,n[2]=h^S,n[3]=y^O,n[4]=d^m,n[5]=f^g,n[6]=p^w,n[7]=b^x}var wt=new Int32Array(24),Be=!1;function Ze(o,e,t,n){
let r=0,i=8;for(;r+4<=t;r+=4,i++){let s=e+r;n[i]=o[s]|o[s+1]<<8|o[s+2]<<16|o[s+3]<<24}if(r<t){let s=0;for(let a=0;r<t;r++,
a+=8)s|=o[e+r]<<a;n[i++]=s}for(;i<24;i++)n[i]=0}function xt(o,e,t){let n=I.CHUNK_START,r=mt,i=0;if(he&&e>64&&!(o.byteOffset&
3)){let c=new Int32Array(o.buffer,o.byteOffset,e>>>2);for(;e-i>64;i+=64,n=0,r=t)C(c,i>>>2,r,t,0,0,64,n,!1)}else for(;e-i>
64;i+=64,n=0,r=t)Ze(o,i,64,t),C(t,8,r,t,0,0,64,n,!1);let s=e-i;Ze(o,i,s,t),C(t,8,r,t,0,0,s,n|I.CHUNK_END|I.ROOT,!1);let a=new Uint8Array(
32);for(let c=0;c<8;c++){let l=t[c],u=c*4;a[u]=l,a[u+1]=l>>>8,a[u+2]=l>>>16,a[u+3]=l>>>24}return a}function Et(o,e){let t=!Be,
n=t?wt:new Int32Array(24);t&&(Be=!0);try{return xt(o,e,n)}finally{for(let r=0;r<24;r++)n[r]=0;t&&(Be=!1)}}var Ce=class o extends fe{canXOF=!0;chunkPos=0;chunksDone=0;flags=0;IV;state;stack=[];posOut=0;bufferOut32=new Int32Array(
16);bufferOut;chunkOut=0;enableXOF=!0;constructor(e,t=0){let n=e===void 0?void 0:Ne({},e,"opts",gt);super(64,n===void 0||
n.dkLen===void 0?32:n.dkLen,Int32Array);let r=n?.key,i=n?.context,s=i!==void 0;if(r!==void 0){if(s)throw new Error('cann\
ot use both "key" and "context"');U(r,32,"key");let a=Re(r);this.IV=D(a),V(this.IV),this.flags=t|I.KEYED_HASH}else if(s){
U(i,void 0,"context");let a=i,c=new o({dkLen:32},I.DERIVE_KEY_CONTEXT).update(a).digest();this.IV=D(c),V(this.IV),this.flags=
t|I.DERIVE_KEY_MATERIAL}else this.IV=v,this.flags=t;this.state=new Int32Array(8),this.state.set(this.IV),this.bufferOut=
Ge(this.bufferOut32)}get(){return[]}set(){}compress(e,t=0,n=!1){let r=this.flags;this.chunkPos||(r|=I.CHUNK_START),(this.
chunkPos===15||n)&&(r|=I.CHUNK_END),n||(this.pos=this.blockLen);let i=this.chunksDone;if(C(e,t,this.state,this.state,ve(
i),Me(i),this.pos,r,!1),this.chunkPos+=1,this.chunkPos===16||n){let{IV:s,stack:a,buffer32:c}=this,l=this.state,u;for(let y=this.
chunksDone+1;n||!(y&1);y=Math.floor(y/2)){let d=a.pop();if(!d)break;c.set(d,0),c.set(l,8),l.set(s),C(c,0,l,l,0,0,64,this.
flags|I.PARENT,!1),u&&L(u),u=d}this.chunksDone++,this.chunkPos=0,a.push(l);let h=u||new Int32Array(8);h.set(s),this.state=
h}this.pos=0}_cloneInto(e){let t=!!e&&e.finished&&!e.destroyed;e=super._cloneInto(e);let{IV:n,flags:r,state:i,chunkPos:s,
posOut:a,chunkOut:c,stack:l,chunksDone:u}=this;return e.state.set(i),e.stack=l.map(h=>Int32Array.from(h)),n===v?(e.IV!==
v&&L(e.IV),e.IV=v):e.IV===v?e.IV=n.slice():e.IV.set(n),e.flags=r,e.chunkPos=s,e.chunksDone=u,e.posOut=a,e.chunkOut=c,e.enableXOF=
this.enableXOF,this.finished?e.bufferOut32.set(this.bufferOut32):t&&L(e.bufferOut32),e}destroy(){this.destroyed=!0,L(this.
state,this.buffer32,this.bufferOut32),this.IV!==v&&L(this.IV),L(...this.stack)}b2CompressOut(){let{state:e,pos:t,flags:n,
buffer32:r,bufferOut32:i}=this,s=this.chunkOut++,a=ve(s),c=Me(s);F(r),C(r,0,e,i,a,c,t,n,!0),F(r),F(i),this.posOut=0}finish(){
if(this.finished)return;this.finished=!0,this.buffer.fill(0,this.pos);let e=this.flags|I.ROOT;this.stack.length?(e|=I.PARENT,
F(this.buffer32),this.compress(this.buffer32,0,!0),F(this.buffer32),this.chunksDone=0,this.pos=this.blockLen):e|=(this.chunkPos?
0:I.CHUNK_START)|I.CHUNK_END,this.flags=e,this.posOut=this.blockLen}writeInto(e){N(this,!1),U(e),this.finish();let{blockLen:t,
bufferOut:n}=this;for(let r=0,i=e.length;r<i;){this.posOut>=t&&this.b2CompressOut();let s=Math.min(t-this.posOut,i-r);if(this.
posOut===0&&s===t)e.set(n,r);else for(let a=0;a<s;a++)e[r+a]=n[this.posOut+a];this.posOut+=s,r+=s}return e}xofInto(e){if(!this.
enableXOF)throw new Error("no XOF after digest()");return this.writeInto(e)}xof(e){return this.xofInto(new Uint8Array(ue(
e,"bytes")))}digestInto(e){if(le(e,this),this.finished)throw new Error("digest() was already called");this.enableXOF=!1,
this.writeInto(e.length===this.outputLen?e:e.subarray(0,this.outputLen)),this.destroy()}digest(){return N(this),Xe(this)}},
et=Ve(Je(o=>new Ce(o)),1024,Et,!0);function ye(o){let e=new Uint8Array(o.reduce((t,n)=>t+n.length,0));return o.reduce((t,n)=>(e.set(n,t),t+n.length),0),e}function P(o,e){
return o===e||o.length===e.length&&o.every((t,n)=>t===e[n])}var j=class{constructor(e){this.source=e}source;#e=0;get isAtEnd(){
return this.#e===this.source.length}take(e){if(e>this.source.length-this.#e)throw new A("damaged","a message ends too so\
on");return this.source.subarray(this.#e,this.#e+=e)}byte(){return this.take(1)[0]??0}big(){let e=0n;for(let t=0n;t<70n;t+=
7n){let n=this.byte();if(e|=BigInt(n&127)<<t,n<128)return e}throw new A("damaged","a number is too long")}number(){return Number(
this.big())}bytes(){return this.take(this.number())}text(){return new TextDecoder("utf-8",{ignoreBOM:!0}).decode(this.bytes())}option(e){
return this.variant(()=>{},e)}list(e){let t=[];for(let n=this.number();n>0;n--)t.push(e());return t}variant(...e){let t=e[this.
number()];if(!t)throw new A("damaged","a message is of an unknown kind");return t()}},pe=class{#e=[];number(e){let t=BigInt(
e);for(;t>127n;t>>=7n)this.#e.push(Number(t&127n)|128);return this.#e.push(Number(t)),this}raw(e){for(let t of e)this.#e.
push(t);return this}bytes(e){return this.number(e.length).raw(e)}finish(){return Uint8Array.from(this.#e)}};var je=new TextEncoder().encode(`vnet-tree-1
`),kt=4<<20,[St,At,Ot]=[64,16,255],[Tt,It,Ut,Lt]=[0,1,2,3],tt=1e4;function _t(o){return!/^\.{0,2}$|[/\\\0]/.test(o)&&new TextEncoder().
encode(o).length<=Ot}async function nt(o,e,t){if(!/^[0-9a-f]{64}$/.test(o))throw new A("refused","a hash has 64 hexadeci\
mal digits");let n=()=>new A("damaged",`${o} is not the hash of an object`),[r,i]=[0,0],s=async h=>{let y=await t(h);if(++r>
tt||(i+=y.length)>e)throw new A("tooLarge",`the object has more than ${e} bytes or ${tt} parts`);if(de(et(y))!==h)throw new A(
"damaged",`blob ${h} does not match its hash`);return y},a=async h=>{let y=await s(h);if(!P(y.subarray(0,je.length),je))
throw n();let d=new j(y.subarray(je.length));return[d.number(),d]},c=async(h,y,d=0)=>{let[f,p]=await a(h),b=()=>de(p.take(
32));if(f===y){let E=p.list(()=>({name:p.text(),size:p.number(),address:b()}));if(E.length>St||!E.every(({name:S})=>_t(S)))
throw n();return E}if(f!==Ut||d===At)throw n();let k=[];for(let E of Array.from({length:16},()=>p.option(b)))E&&(k=k.concat(
await c(E,y,d+1)));return k},l=async({size:h,address:y})=>{if(h<=kt)return s(y);let[[d,f],p]=[await a(y),[]];if(d!==Lt)throw n();
for(let b of f.list(()=>({address:de(f.take(32)),size:f.number()})))p.push(await s(b.address));return ye(p)},u=new Map;for(let h of await c(
o,Tt))for(let y of await c(h.address,It)){let[d,f]=[`${h.name}/${y.name}`,await l(y)];if(u.has(d)||f.length!==y.size)throw n();
u.set(d,f)}return u}var He=15e3,Mt=250,Y=class{constructor(e,t){this.url=e;this.token=t}url;token;async login(e,t){let n=new TextDecoder().decode(
await this.#e("v1/login",t,e));return JSON.parse(n,(r,i)=>r==="replica"?BigInt(i):i)}async logout(e,t){await this.#e("v1\
/logout",t,e)}blob(e,t,n){return this.#e(`v1/blobs/${e}?${new URLSearchParams({namespace:t,world:n}).toString()}`,4*He)}async#e(e,t,n){
let r=(await this.token()).trim();if(!/^[!-~]*$/.test(r))throw new A("refused","a token is one line of ASCII");let i={"c\
ontent-type":"application/json",authorization:`Bearer ${r}`},s=n&&{method:"POST",body:JSON.stringify(n),keepalive:!0},a,
c;try{a=await fetch(new URL(e,this.url),{...s,headers:i,signal:AbortSignal.timeout(t)}),c=new Uint8Array(await a.arrayBuffer())}catch{
throw new A("unavailable",`the Rendezvous at ${this.url.href} does not answer, or its certificate is not trusted`)}if(a.
ok)return c;let l=a.status>=500?"unavailable":a.status===404?"notFound":"refused";throw new A(l,new TextDecoder().decode(
c)||`${this.url.href} answers ${a.status}`)}};async function $e(o){for(let e=performance.now()+He;;){try{return await o(
He)}catch(t){if(!(t instanceof A)||t.code!=="unavailable"||performance.now()>e)throw t}await new Promise(t=>setTimeout(t,
Mt))}}var vt=64*1024;function R(o,e){return o.reduce((t,n,r)=>t||n-(e[r]??0),0)}function be(o,e){if(!o.every(r=>r instanceof Uint8Array||
r.start+r.length<=e.length)||o.reduce((r,i)=>r+i.length,0)>vt)return;let n=r=>r instanceof Uint8Array?r:e.subarray(r.start,
r.start+r.length);return ye(o.map(n))}function rt(o,e){let{seen:t,watching:n,events:r,operations:i}=e;o.number(e.configuration).
number(e.sent).number(e.wantsDetours),o.number(t!==void 0),t&&o.number(t.cycle).raw(t.digest),o.number(n!==void 0),n!==void 0&&
o.number(n),o.bytes(new TextEncoder().encode(e.user)).number(e.session),o.number(e.since).number(e.earlier).number(r.length);
for(let s of r)o.number(s.cycle).number(s.end).number(s.settled).number(s.leaving);o.number(e.first).number(i.length);for(let s of i)
o.bytes(s);return o}function ot(o){let e=()=>o.number(),t=()=>({cycle:e(),digest:o.take(16)}),n=()=>[e(),e(),o.byte()],r=()=>({
voters:e(),quorum:o.byte()}),i=()=>o.variant(()=>({start:e(),length:e()}),()=>o.bytes()),s=()=>[e(),o.variant(()=>o.text(),
()=>{})],a=()=>({next:e(),settled:e(),failures:new Map(o.list(s))}),c=()=>Array.from({length:8},()=>(o.byte()*256+o.byte()).
toString(16)).join(":"),l=()=>{let h=o.big(),d=`${o.variant(()=>o.take(4).join("."),()=>`[${c()}]`)}:${e()}`;return o.text(),
{replica:h,address:d,public:o.list(()=>o.text())}},u=()=>({user:o.text(),sight:o.option(()=>({version:[e(),e()],patch:o.
list(i)}))});return o.variant(()=>({kind:"update",generation:e(),epoch:n(),point:t(),weight:o.variant(()=>"partial",()=>"\
opinion",r),confirmed:t(),base:o.option(e),view:o.list(i),receipt:o.variant(a,()=>"forgotten"),held:e(),echo:o.option(()=>({
sent:e(),arrived:e()})),speaks:o.byte()===1}),()=>({kind:"roster",roster:{generation:e(),configuration:e(),members:o.list(
l)}}),()=>({kind:"votes",epoch:n(),point:t(),votes:r()}),()=>({kind:"surroundings",serial:e(),base:e(),cycle:e(),changed:o.
list(u),gone:o.list(()=>o.text())}))}var me=class{constructor(e){this.cycle=e}cycle;#e=[];sample(e,t,n){let[r,i,s]=[n-t,n-e,2*this.cycle];this.#e.some(c=>i-s>
c.arrival||r<c.floor-s)&&(this.#e=[]);let a=this.#e.find(c=>c.sent===t);a?a.arrival=Math.min(a.arrival,r):this.#e.push({
sent:t,arrival:r,floor:i}),this.#e.length>32&&this.#e.shift()}get offset(){let e=this.#e.map(r=>r.arrival).sort((r,i)=>r-
i),[t,n]=[e[0],e[e.length-1>>1]];return t===void 0||n===void 0?void 0:Math.max(t,n-this.cycle)}};var we=4096,Pt=128;function De(o,e){return o!==void 0&&o.applied===e.applied&&P(o.state,e.state)}var ge=class{queue=[];#e;#t=[];#n=new Map;#o=new Set;#r=new Set;pop(){
let[e]=this.#r;if(e===void 0||this.queue[0]&&this.queue[0].kind!=="ended")return this.queue.shift();this.#r.delete(e);let t=this.#n.
get(e);return t?(this.#o.add(e),{kind:"neighbor",user:e,cycle:t.version[1],state:t.view}):(this.#o.delete(e),{kind:"left",
user:e})}show(e){for(let t of[...this.#n.keys()].sort().filter(n=>!e.has(n)))this.#n.delete(t),this.#o.has(t)?this.#r.add(
t):this.#r.delete(t);for(let t of[...e.keys()].sort()){let[n,r]=[e.get(t),this.#n.get(t)];n&&(!r||R(r.version,n.version)<
0)&&(this.#n.set(t,n),this.#r.add(t))}}rollBack(e,t,n){[this.#e,this.#t]=[void 0,[]],this.queue.push({kind:"rolledBack",
generation:e,start:t,end:n})}confirm(e){let t=this.#s(e);this.#t=this.#t.filter(n=>n.cycle>e.cycle),(t||!De(this.#e,e))&&
this.#i({kind:"confirmed",...e}),this.#e=e}guess(e,t,n){let r=this.#t.at(-1),i=!r||e.cycle>r.cycle||e.cycle===r.cycle&&r.
partial&&!t,s=(i||n&&!t)&&this.#s(e);!i&&!s||((s||!De(r??this.#e,e))&&this.#i({kind:"tentative",...e}),this.#t=this.#t.filter(
({cycle:a})=>a<e.cycle&&e.cycle-a<Pt),this.#t.push({...e,partial:t}))}#s(e){let t=this.#t.some(n=>n.cycle<=e.cycle&&n.applied>
e.applied||n.cycle===e.cycle&&!n.partial&&!De(n,e));return t&&(this.#t=[],this.#i({kind:"replaced"})),t}#i(e){let t=this.
queue.length>=we?this.queue.findIndex(({kind:n})=>n===e.kind):-1;t>=0&&this.queue.splice(t,1),this.queue.push(e)}};var xe=class{settled=0;operations=[];released=0;release(){let e=this.operations.slice(0,this.released).reduce((n,r)=>n+r.
length,0),t=0;for(let n of this.operations.slice(this.released,128)){let r=t+n.length;if(e+r>8192||t>0&&r>900)break;t=r,
this.released++}return this.settled+this.released}releasedFrom(e){let t=this.#e(e);return{first:this.settled+t,operations:this.
operations.slice(t,this.released)}}settle(e){let t=this.operations.splice(0,this.#e(e)).map((n,r)=>this.settled+r);return this.
released-=t.length,this.settled+=t.length,t}#e(e){return Math.min(Math.max(e-this.settled,0),this.released)}};var Rt=128,Nt=256,Ee=class{constructor(e){this.cycle=e}cycle;confirmed;wantsDetours=!1;#e=[];#t=[];#n=0;isOpen(e){return e>
(this.confirmed?.cycle??-1)}viewOf({base:e,view:t}){let n=e===void 0?new Uint8Array:this.#t.findLast(({cycle:r})=>r<=e)?.
view;return n&&be(t,n)}countUpdate(e,t,n){let{point:r,epoch:i,receipt:s,weight:a}=t;return this.isOpen(r.cycle)&&!this.#o(
r)&&(this.#e.length===Rt&&this.#e.shift(),this.#e.push({point:r,view:n,receipt:s,shown:e,epoch:i,voters:0})),(typeof a==
"object"?this.countVotes(e,i,r,a):void 0)??this.#r(e,this.#o(t.confirmed))}countVotes(e,t,n,r){let i=this.#o(n);return!i||
R(i.epoch,t)>0?void 0:(i.voters=r.voters|(R(i.epoch,t)<0?0:i.voters),i.epoch=t,i.voters.toString(2).replaceAll("0","").length<
r.quorum?void 0:this.#r(e,i))}#o({cycle:e,digest:t}){return this.#e.find(({point:n})=>n.cycle===e&&P(n.digest,t))}#r(e,t){
if(!t)return;let{point:n,view:r}=t,i=this.#t.at(-1);this.confirmed=n,(!i||!P(i.view,r))&&this.#t.push({cycle:n.cycle,view:r}),
this.#t.length>Nt&&this.#t.shift(),this.#e=this.#e.filter(a=>a.point.cycle>n.cycle);let s=Math.min(Math.max(e-t.shown,0),
2*this.cycle);return this.#n=Math.floor((this.#n*15+s*1e3)/16),this.wantsDetours=this.#n>this.cycle*1e3/(this.wantsDetours?
4:2),t}};var Vt=3,Bt=64,ke=class{constructor(e){this.cycle=e}cycle;progress=new Map;#e;#t=[];#n=0;request(e){return e===this.#e?this.#t.
at(-1)?.serial??0:void 0}hear(e,t,n,r){if((this.progress.get(t)?.cycle??-1)>=n)return;this.progress.set(t,{cycle:n,heard:e,
speaks:r});let i=this.#e===void 0?void 0:this.progress.get(this.#e),s=!i||e<i.heard||e-i.heard>this.cycle*Vt;(!i||r&&!i.
speaks||s&&i.cycle<n)&&([this.#e,this.#t]=[t,[]])}take(e,t){if((this.request(e)??1/0)>=t.serial||t.cycle<this.#n)return;
let n=t.base===0?[]:this.#t.find(({serial:i})=>i===t.base)?.scene;if(!n)return;let r=new Map(n);for(let i of t.gone)r.delete(
i);for(let{user:i,sight:s}of t.changed){let a=s&&be(s.patch,r.get(i)?.view??new Uint8Array);if(s&&!a)return;r.set(i,s&&a&&
{version:s.version,view:a})}return this.#n=t.cycle,this.#t=this.#t.filter(({serial:i})=>i>=t.base).slice(-Bt),this.#t.push(
{serial:t.serial,scene:r}),r}};var it=1024,Ct=3,jt=8,Ht=1e5,Se=class{constructor(e,t,n,r){this.longestWait=e;this.roster=t;this.cycle=n;this.earlier=r;
[this.lead,this.tally,this.watch]=[new me(n),new Ee(n),new ke(n)]}longestWait;roster;cycle;earlier;lead;tally;watch;since;nextCycle=0;recent=[];held=new Map;epoch=[
0,0,0];cycleAt(e){return Math.floor(Math.max(e,0)/this.cycle)}},Ae=class{constructor(e,t,n,r,i){this.user=t;this.session=
n;this.life=new Se(e,r,i,0)}user;session;notices=new ge;life;#e="playing";#t=new xe;get isAccepting(){return this.#e==="\
playing"&&Math.max(this.#t.operations.length,this.notices.queue.length)<we}get timeout(){let{lead:e,nextCycle:t,cycle:n,
longestWait:r}=this.life;if(this.#e!=="ended")return Math.min(Math.max(t*n-(e.offset??-1/0),0),r)}submit(e){if(this.#e!==
"playing")throw new A("ended","the session has ended");if(e.length>it)throw new A("tooLarge",`an operation has at most ${it}\
 bytes, and this one has ${e.length}`);if(!this.isAccepting)throw new A("full",`${we} operations or notices are waiting:\
 read notices, then try again`);return this.life.earlier+this.#t.settled+this.#t.operations.push(e)-1}leave(){this.#e===
"playing"&&(this.#e="leaving")}end(e){if(this.#e==="ended")return;this.#e="ended";let{settled:t,released:n,operations:r}=this.#t;
r.splice(0).forEach((i,s)=>{this.#s(t+s,{kind:s<n?"unknown":"notApplied"})}),this.notices.queue.push({kind:"ended",ending:e})}handleRoster(e){
let t=this.life;if(!(e.generation!==t.roster.generation||e.configuration<=t.roster.configuration)){for(let{replica:n}of t.
roster.members)e.members.some(r=>r.replica===n)||(t.held.delete(n),t.watch.progress.delete(n));t.roster=e}}followGeneration(e,t,n,r){
let[{since:i,earlier:s},a,c]=[this.life,this.life.roster.generation,this.#t];if(t.generation<=a||this.#e==="ended")return;
let l=r.generation===a?r.session:null,u=r.generation>a||r.generation===a&&(i??1/0)<=r.forgotten;if(!l&&u&&c.settled+c.released>
0)return this.end("forgotten");let{next:h,refused:y,unknown:d}=l??{next:0,refused:[],unknown:[]},f=new Map(d.map(b=>[b,void 0]));
for(let b of y)f.set(b,"the world refused it, and the reason was lost with the group");this.#r(h,f);let p=s+c.settled;this.
notices.rollBack(t.generation,Math.min(s+h,p),p),[c.settled,c.released]=[0,0],this.life=new Se(e,t,n,p)}handleAnswer(e,t,n){
let{roster:r,tally:i,watch:s}=this.life;if(!(this.#e==="ended"||!r.members.some(a=>a.replica===t)))if(n.kind==="roster")
this.handleRoster(n.roster);else if(n.kind==="votes")this.#o(i.countVotes(e,n.epoch,n.point,n.votes));else if(n.kind==="\
surroundings"){let a=s.take(t,n);a&&this.notices.show(a)}else n.generation===r.generation&&this.#n(e,t,n)}handleTimeout(e){
if(e<(this.timeout??1/0))return[];let[t,n]=[this.life,this.life.lead.offset],r=this.#e==="leaving"&&this.#t.operations.length===
0;n!==void 0&&this.#i(t.cycleAt(e+n),r),t.longestWait=e+(n===void 0?Ht:2*t.cycle);let i=t.roster.members.map(s=>[s,{configuration:t.
roster.configuration,sent:e,wantsDetours:t.tally.wantsDetours,seen:t.tally.confirmed,watching:t.watch.request(s.replica),
user:this.user,session:this.session,since:t.since??0,earlier:t.earlier,events:t.recent,...this.#t.releasedFrom(t.held.get(
s.replica)??0)}]);return r&&this.end("left"),i}#n(e,t,n){let[r,{echo:i,receipt:s,point:a,epoch:c}]=[this.life,n];r.held.
set(t,n.held),i&&r.lead.sample(e,i.sent,i.arrived),i&&r.since===void 0&&(r.since=r.cycleAt(i.arrived)+1,r.nextCycle=r.cycleAt(
i.arrived+Math.max(e-i.sent,0))+1,r.longestWait=e+2*r.cycle),r.watch.hear(e,t,n.confirmed.cycle,n.speaks);let l=r.tally.
viewOf(n);if(!l)return;this.#o(r.tally.countUpdate(e,n,l));let u=R(c,r.epoch);if(this.#e!=="ended"&&u>=0&&r.tally.isOpen(
a.cycle)&&s!=="forgotten"){let h={cycle:a.cycle,state:l,applied:r.earlier+s.next};this.notices.guess(h,n.weight==="parti\
al",u>0)}u>0&&(r.epoch=c)}#o(e){if(!e)return;let{point:t,view:n,receipt:r}=e;if(r==="forgotten")return this.end("forgott\
en");this.notices.confirm({cycle:t.cycle,state:n,applied:this.life.earlier+r.next}),this.#r(r.settled,r.failures)}#r(e,t){
for(let n of this.#t.settle(e)){let r=t.get(n);r!==void 0?this.#s(n,{kind:"refused",reason:r}):this.#s(n,{kind:t.has(n)?
"unknown":"applied"})}}#s(e,t){this.notices.queue.push({kind:"settled",operation:this.life.earlier+e,outcome:t})}#i(e,t){
let n=this.life;if(e<n.nextCycle&&n.nextCycle-e<=jt)return;n.nextCycle=e+1;let[r,i]=[n.recent.filter(a=>a.cycle<e),e-Ct+
1],s=r.at(-1);for(let a=Math.max((s?.cycle??0)+1,i);s&&a<e;a++)r.push({...s,cycle:a});r.push({cycle:e,end:this.#t.release(),
settled:this.#t.settled,leaving:t}),n.recent=r.filter(a=>a.cycle>=i)}};var $t=0,Dt=1,Ft=500,Yt=1500,qt=32*1024,Oe=class{constructor(e,t,n,r){this.scheme=e;this.key=t;this.onAnswer=n;this.onChange=
r}scheme;key;onAnswer;onChange;#e=new Map;follow(e,t){let n=performance.now(),r=new Map;for(let[i,{socket:s,dialled:a,heard:c,
attempt:l}]of this.#e)((s.readyState>s.OPEN||n-c>Yt+3*t)&&n-a>Ft||!e.some(h=>h.address===i))&&(s.onmessage=s.onopen=null,
s.close(),this.#e.delete(i),r.set(i,c===a?l+1:l));for(let i of e){let{address:s}=i;this.#e.has(s)||this.#e.set(s,this.#t(
i,r.get(s)??0,n))}}send(e,t){let n=this.#e.get(e.address)?.socket;if(n&&n.readyState===n.OPEN&&n.bufferedAmount<qt){let r=new pe().
number($t).number(e.replica).raw(Uint8Array.from(this.key));n.send(rt(r,t).finish())}}#t(e,t,n){let r=e.public[t%e.public.
length]??e.address,i={socket:new WebSocket(`${this.scheme}://${r}/v1/play`),dialled:n,heard:n,attempt:t};return i.socket.
binaryType="arraybuffer",i.socket.onopen=()=>i.heard=performance.now(),i.socket.onmessage=({data:s})=>{i.heard=performance.
now();try{let a=new j(new Uint8Array(s));for(;!a.isAtEnd&&a.number()===Dt;)this.onAnswer(a.big(),ot(a))}catch{i.socket.close()}
this.onChange()},i}};var Wt=1e3,st=2e3;function q(){return Math.floor(performance.now()*1e3)}var Te=class{perceptionRange;#e;#t;#n;#o;#r=new Set;#s;constructor(e,t,n,r){
this.perceptionRange=n.perceptionRange,this.#e=new Ae(q(),t.user,BigInt(t.session),n.roster,n.cycleMicros),this.#t=new Oe(
e.url.protocol==="https:"?"wss":"ws",n.key,(i,s)=>this.#e.handleAnswer(q(),i,s),()=>this.#a()),this.#n=this.#c(e,t,r),this.#a()}get cycleMs(){
return this.#e.life.cycle/1e3}get isAccepting(){return this.#e.isAccepting}submit(e){return this.#e.submit(new TextEncoder().
encode(JSON.stringify(e)))}async next(){for(;;){let e=this.#e.notices.pop();if(e&&"state"in e)return{...e,state:JSON.parse(
new TextDecoder().decode(e.state))};if(e||this.#i())return e;await new Promise(t=>this.#r.add(t))}}async*[Symbol.asyncIterator](){
for(let e=await this.next();e;e=await this.next())yield e}logout(){return this.#e.leave(),this.#n}abandon(){this.#e.end(
"abandoned"),this.#a()}#i(){return this.#e.timeout===void 0}#a(){for(let[t,n]of this.#e.handleTimeout(q()))this.#t.send(
t,n);let e=this.#e.timeout;this.#t.follow(e===void 0?[]:this.#e.life.roster.members,this.cycleMs),clearTimeout(this.#o),
e===void 0?this.#s?.():this.#o=setTimeout(()=>this.#a(),Math.ceil((e-q())/1e3));for(let t of this.#r)t();this.#r.clear()}async#c(e,t,n){
let r=this.#e,[i,s]=[r.life.tally.confirmed,0];for(;!this.#i();){let a=Math.max(Wt,2*this.cycleMs);if(await new Promise(
c=>{let l=setTimeout(c,a);this.#s=()=>c(clearTimeout(l))}),s=r.life.tally.confirmed===i?s+a:0,i=r.life.tally.confirmed,s>=
n&&r.end("abandoned"),s>0&&!this.#i())try{let{roster:c,cycleMicros:l,origin:u,key:h}=await e.login(t,st);c.generation>r.
life.roster.generation&&(this.#t.key=h),r.followGeneration(q(),c,l,u),r.handleRoster(c)}catch(c){c instanceof A&&c.code===
"notFound"&&r.end("abandoned")}this.#a()}await e.logout(t,st).catch(()=>{})}};var W=class{#e;#t;constructor(e,t={}){let{token:n,namespace:r="default",world:i="",patienceMs:s=6e4}=t,a=URL.canParse(e)?
new URL(e):void 0;if(a?.protocol!=="http:"&&a?.protocol!=="https:")throw new A("refused",`${String(e)} is not a URL such\
 as http://127.0.0.1:7300`);let c=n??a.hash.slice(1);if(a.hash="",a.protocol==="http:"&&!/^(localhost|127(\.\d+){3}|\[::1\])$/.
test(a.hostname))throw new A("refused",`${a.href} would show the token to the network: use https`);this.#e=new Y(a,typeof c==
"string"?()=>c:c),this.#t={namespace:r,world:i,patienceMs:s}}async login(e){if(typeof WebSocket>"u")throw new A("refused",
"there is no WebSocket here: use Node.js 22, or 20 with --experimental-websocket");let{namespace:t,world:n,patienceMs:r}=this.#t,
i={namespace:t,world:n,user:e,session:crypto.getRandomValues(new BigUint64Array(1)).join()},s=await $e(c=>this.#e.login(
i,c)),a=s.token?new Y(this.#e.url,()=>s.token):this.#e;return new Te(a,{...i,world:s.world},s,r)}fetchObject(e,t=64<<20){
let{namespace:n,world:r}=this.#t;return nt(e,t,i=>$e(()=>this.#e.blob(i,n,r)))}};var Gt=80,Kt=4<<20,zt={ArrowLeft:{x:-1,y:0},ArrowRight:{x:1,y:0},ArrowUp:{x:0,y:-1},ArrowDown:{x:0,y:1}},Ue=new URLSearchParams(
location.search),ut=new W(location.origin,{token:location.hash.slice(1),namespace:Ue.get("namespace")??"default",world:Ue.
get("world")??""});function T(o,e=document){let t=e.querySelector(o);if(!t)throw new Error(`the page has no ${o}`);return t}
function Ie(o,e){for(let[t,n]of Object.entries(e))o.setAttribute(t,String(n))}function M(o,e,...t){let n=document.createElementNS(
"http://www.w3.org/2000/svg",o);return Ie(n,e),n.append(...t),n}function Fe(o,e,t,n){let r=new Map([...o.children].map(i=>[
i.dataset.key,i]));for(let[i,s]of e){let a=r.get(i)??o.appendChild(t(s,i));a.dataset.key=i,r.delete(i),n(a,s,i)}for(let i of r.
values())i.remove()}var at;function Le(o,e=!1){T("#trouble").textContent=o instanceof Error?o.message:String(o),clearTimeout(
at),e||(at=setTimeout(()=>T("#trouble").textContent="",4e3))}async function Xt(o,e){let t=await ut.fetchObject(e,Kt),[,n]=[
...t].find(([s])=>/\.(png|jpe?g|gif|webp)$/i.test(s))??[];if(!n)return;let r=URL.createObjectURL(new Blob([n.slice()],{type:"\
image/png"})),i=M("image",{href:r,x:-8,y:-8,width:16,height:16});i.onload=i.onerror=()=>URL.revokeObjectURL(r),T("rect",
o).replaceWith(i)}var Ye=class{constructor(e,t){this.user=e;this.session=t;let n=T("#map");n.onclick=({clientX:r,clientY:i})=>{
let s=new DOMPoint(r,i).matrixTransform(n.getScreenCTM()?.inverse()),a=this.avatars.get(e)??s;this.#t={x:Math.round(s.x-
a.x),y:Math.round(s.y-a.y)}},onkeydown=({key:r,target:i})=>{i instanceof HTMLInputElement||this.#e.add(r)},onkeyup=({key:r})=>{
this.#e.delete(r)},onblur=()=>this.#e.clear(),onpagehide=()=>t.abandon(),this.#r("#say",r=>({op:"say",text:r("text")})),
this.#r("#place",r=>({op:"place",object:r("object"),content:r("content").trim()})),setInterval(()=>this.#s(),t.cycleMs)}user;session;avatars=new Map;#e=new Set;#t={
x:0,y:0};draw(){let[e,t]=[this.avatars.get(this.user),this.session.perceptionRange];if(!e)return;let n=Math.min(Math.max(
t*1.25,60),400);Ie(T("#map"),{viewBox:`${e.x-n} ${e.y-n} ${2*n} ${2*n}`}),Ie(T("#ground"),{x:e.x-4*n,y:e.y-4*n,width:8*n,
height:8*n}),Ie(T("#range"),{cx:e.x,cy:e.y,r:t}),T("#self").textContent=`At ${e.x}, ${e.y}. Waves: ${e.waves}`,this.#n(),
this.#o()}#n(){let e=(r,i)=>{let s=[M("circle",{r:4}),M("text",{y:11,class:"name"}),M("text",{y:-7,class:"said"})];return M(
"g",{class:i===this.user?"own":""},...s)};Fe(T("#people"),this.avatars,e,(r,{x:i,y:s,said:a},c)=>{r.style.transform=`tra\
nslate(${i}px, ${s}px)`,T(".name",r).textContent=c,T(".said",r).textContent=a});let t=(r,i)=>{let[s,a]=[document.createElement(
"li"),document.createElement("button")];return a.textContent="Wave",a.onclick=()=>this.#i({op:"wave",to:i}),s.append(document.
createElement("span"),a),s},n=new Map([...this.avatars].filter(([r])=>r!==this.user));Fe(T("#neighbors"),n,t,(r,{waves:i},s)=>{
T("span",r).textContent=`${s} (waves: ${i})`})}#o(){let e=[...this.avatars].flatMap(([r,{objects:i}])=>Object.entries(i??
{}).map(([s,a])=>({owner:r,object:s,...a}))),t=({owner:r,object:i,content:s})=>{let a=M("g",{},M("rect",{x:-4,y:-4,width:8,
height:8}),M("text",{y:15}));return a.onclick=c=>{c.stopPropagation(),this.#i({op:"use",owner:r,object:i})},Xt(a,s).catch(
()=>{}),a},n=new Map(e.map(r=>[JSON.stringify([r.owner,r.object,r.content]),r]));Fe(T("#things"),n,t,(r,{x:i,y:s,object:a,
uses:c})=>{r.style.transform=`translate(${i}px, ${s}px)`,T("text",r).textContent=`${a} (uses: ${c})`})}#r(e,t){let n=T(e);
n.onsubmit=r=>{r.preventDefault(),this.#i(t(i=>T(`[name=${i}]`,n).value)),n.reset(),T("input",n).blur()}}#s(){let e=Math.
ceil(Gt*this.session.cycleMs/1e3),t=[...this.#e].flatMap(s=>zt[s]??[]);t.length>0&&(this.#t=t.reduce((s,{x:a,y:c})=>({x:s.
x+a*e,y:s.y+c*e}),{x:0,y:0}));let n=Math.min(1,e/Math.hypot(this.#t.x,this.#t.y)),[r,i]=[Math.round(this.#t.x*n),Math.round(
this.#t.y*n)];this.#t={x:this.#t.x-r,y:this.#t.y-i},(r!==0||i!==0)&&this.session.isAccepting&&this.#i({op:"move",dx:r,dy:i})}#i(e){
try{this.session.submit(e)}catch(t){Le(t)}}};async function Jt(o){let e=new Ye(o,await ut.login(o));T("#name").textContent=
o,[T("#door").hidden,T("main").hidden]=[!0,!1];let[t,n]=[-1,!1];for await(let r of e.session)(r.kind==="tentative"||r.kind===
"confirmed")&&r.cycle>=t&&(e.avatars.set(o,r.state),t=r.cycle),(r.kind==="replaced"||r.kind==="rolledBack")&&(t=-1),r.kind===
"neighbor"&&e.avatars.set(r.user,r.state),r.kind==="left"&&e.avatars.delete(r.user),r.kind==="settled"&&r.outcome.kind===
"refused"&&Le(r.outcome.reason),r.kind==="ended"&&Le("The session has ended. Load the page again to go on.",!0),n||requestAnimationFrame(
()=>(n=!1,e.draw())),n=!0}var ct=Ue.get("user");for(let[o,e]of Ue)o!=="user"&&T("#door").append(Object.assign(document.createElement(
"input"),{type:"hidden",name:o,value:e}));ct&&Jt(ct).catch(o=>Le(o,!0));
